//! How a CLP reaches others.
//!
//! The `router` collects outgoing packets into one batch for each link. To reach a variable or an LP by its key, it
//! asks the `directory`, of which every CLP keeps a part, and remembers the answers in `routes`. Range queries need
//! tiles instead of keys: `tile_directory` matches those who want a tile with those who own something in it along the
//! tree, and `tile_keeper` does so across MPI ranks.
//!
//! Within a process each step is one hop, and effects and messages that are too few for a batch of their own go along
//! the tree. The directory is built when it is first needed, which in many spatial models is never. Between ranks, each
//! link of the tree would make all of them wait once more. So each block of 16 × 16 tiles has a keeper there, and small
//! packets for the directory are bundled and passed on: a rank writes to at most 7 others among 8 ranks, 14 among 64,
//! and 21 among 512.

pub(crate) mod directory;
pub(crate) mod router;
pub(crate) mod routes;
pub(crate) mod tile_directory;
pub(crate) mod tile_keeper;
