//! The stock models as the program has them: by name, and with their input files.
//!
//! `catalogue` lists them, and `scenario` hides their types from the commands. A stock model that can start from a file
//! has a module here that adds the keys for it, with the help of `file_keys`.

pub(crate) mod catalogue;
pub(crate) mod file_keys;
pub(crate) mod flock;
pub(crate) mod life;
pub(crate) mod opinion;
pub(crate) mod scenario;
#[cfg(feature = "serve")]
pub(crate) mod served;
pub(crate) mod sir;
pub(crate) mod stock;
