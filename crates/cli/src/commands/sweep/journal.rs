//! The runs of a sweep that are over, kept so that it can go on after an interruption.

use clp::{
    stored::FORMAT,
    vocabulary::{decode, encode},
};
use engine::Setup;
use lp::{Error, ErrorKind, Result, encoding::content_hash};
use serde::{Serialize, de::DeserializeOwned};
use std::{
    fs,
    io::Write,
    path::{Path, PathBuf},
    time::SystemTime,
};

/// A folder with a file for each.
pub(super) struct Journal(PathBuf);

fn changed_at(path: &Path) -> Option<SystemTime> {
    fs::metadata(path).and_then(|file| file.modified()).ok()
}

impl Journal {
    pub fn open(folder: &Path) -> Result<Self> {
        let refuse = |cause| Error::input(format_args!("--journal {}: {cause}", folder.display()));
        fs::create_dir_all(folder).map(|()| Self(folder.into())).map_err(refuse)
    }

    /// The file of a run. It is another one if the program, the settings, the first state or what is kept have changed.
    pub fn file_of(&self, setup: &Setup, keeps_series: bool) -> PathBuf {
        let program = std::env::current_exe().ok().as_deref().and_then(changed_at);
        let branch = setup.branch.as_deref().map(|folder| (folder.to_string_lossy(), changed_at(folder)));
        let run = (program, branch, setup.config.flattened(), setup.initial.identity.lines(FORMAT), keeps_series);
        self.0.join(format!("{:016x}.run", content_hash(0, &run)))
    }

    /// What is in such a `file`, unless that is missing or damaged.
    pub fn read<T: DeserializeOwned>(file: &Path) -> Option<T> {
        decode(&fs::read(file).ok()?).ok()
    }

    pub fn write(&self, file: &Path, run: &impl Serialize) -> Result<()> {
        let bytes = encode(run)?;
        let written = tempfile::NamedTempFile::new_in(&self.0).and_then(|mut draft| {
            draft.write_all(&bytes)?;
            draft.persist(file).map(drop).map_err(|failure| failure.error)
        });
        written.map_err(|cause| Error::new(ErrorKind::Io, format_args!("cannot write {}: {cause}", file.display())))
    }
}
