//! How a CLP reaches others.
//!
//! The `router` collects outgoing packets into one batch for each link. To reach a variable or an LP by its key, it
//! asks the `directory`, of which every CLP keeps a part, and remembers the answers in `routes`. Range queries need
//! tiles instead of keys: `tile_directory` matches those who want a tile with those who own something in it along the
//! tree, and `tile_keeper` does so across MPI ranks.

pub(crate) mod directory;
pub(crate) mod router;
pub(crate) mod routes;
pub(crate) mod tile_directory;
pub(crate) mod tile_keeper;
