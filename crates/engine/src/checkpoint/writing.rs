//! Writing checkpoints: whole or not at all, and never at the cost of an earlier one.

use super::{
    files::{self, ChecksumWriter, DRAFT, LOCK, MAGIC, MANIFEST, folder_of, part_of, refuse_folder, ticks_in},
    reading::check_record,
};
use clp::{
    conductor::Conductor,
    ranks::Ranks,
    stored::{FORMAT, Manifest, Record},
    vocabulary::encode,
};
use lp::{Error, ErrorKind, Result, Tick};
use std::{
    fs::{self, File},
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
    time::SystemTime,
};

/// A folder that a run saves in.
pub struct Folder {
    pub path: PathBuf,
    /// The ticks of the checkpoints there that are known to be whole, in order. Older ones are removed.
    pub whole: Vec<Tick>,
    /// The ticks of those that the run was restored among, and which are not its to remove.
    pub inherited: Vec<Tick>,
    /// Whether the host has changed the state since the last was written, so that one of the same tick would differ.
    pub is_outdated: bool,
    /// Keeps other runs out, until it is dropped or this process ends in whatever way.
    pub lock: Option<File>,
}

impl Folder {
    pub fn new(path: &Path) -> Self {
        Self {
            path: std::path::absolute(path).unwrap_or(path.into()),
            whole: Vec::new(),
            inherited: Vec::new(),
            is_outdated: false,
            lock: None,
        }
    }

    /// The folder that the run is restored from.
    pub fn continued(path: &Path) -> Self {
        Self { inherited: ticks_in(path).unwrap_or_default(), ..Self::new(path) }
    }

    /// Whether `path` is another way to write this one's.
    pub fn is_at(&self, path: &Path) -> bool {
        std::path::absolute(path).is_ok_and(|path| path == self.path)
            || path.canonicalize().is_ok_and(|path| self.path.canonicalize().is_ok_and(|own| own == path))
    }

    /// Takes the folder for this run, unless it has another run's checkpoints.
    pub fn claim(&mut self, ranks: &mut Ranks) -> Result<()> {
        // Rank 0 leaves this mark in the folder, and the others must find it there.
        let mark = ranks.first(Some(format!("{} {:?}\n", std::process::id(), SystemTime::now())))?.unwrap_or_default();
        let rank = ranks.rank();
        let path = &self.path;
        let claim = || {
            if files::is_checkpoint(path) {
                return Err(io::Error::other("it is one checkpoint; name the folder that is to hold them"));
            }
            fs::create_dir_all(path)?;
            let mut lock = File::options().create(true).write(true).truncate(false).open(path.join(LOCK))?;
            // Some cluster file systems have no locks.
            if let Err(fs::TryLockError::WouldBlock) = lock.try_lock() {
                return Err(io::Error::other("another run is writing checkpoints there"));
            }
            if ticks_in(path)?.iter().any(|tick| !self.whole.contains(tick) && !self.inherited.contains(tick)) {
                return Err(io::Error::other(
                    "it has another run's checkpoints; go on from them with --resume, or choose another folder",
                ));
            }
            lock.set_len(0).and_then(|()| lock.write_all(mark.as_bytes())).and_then(|()| files::sync(&lock))?;
            Ok(lock)
        };
        self.lock = ranks.agree((rank == 0).then(claim).transpose().map_err(|cause| refuse_folder(path, cause)))?;
        let is_shared = rank == 0 || fs::read_to_string(path.join(LOCK)).is_ok_and(|found| found == mark);
        let apart = || refuse_folder(path, format_args!("MPI rank {rank} does not share it with rank 0"));
        ranks.agree(is_shared.then_some(()).ok_or_else(apart))
    }

    /// Turns the draft into the checkpoint of `tick`.
    fn commit(&self, manifest: &[u8], tick: Tick) -> io::Result<()> {
        let draft = self.path.join(DRAFT);
        let target = folder_of(&self.path, tick);
        let mut contents = [MAGIC, &FORMAT.to_le_bytes()[..], manifest].concat();
        contents.extend(crc32fast::hash(&contents).to_le_bytes());
        let mut file = File::create(draft.join(MANIFEST))?;
        file.write_all(&contents).and_then(|()| files::sync(&file))?;
        // Windows refuses to rename a folder in which a file is open.
        drop(file);
        files::sync_folder(&draft)?;
        if target.is_symlink() {
            return Err(io::Error::other(format!("{} is a link", target.display())));
        }
        // One that is there already is outdated, or was found damaged.
        files::remove(&target)?;
        if target.is_dir() {
            for file in files::files_in(&draft)? {
                fs::rename(&file, target.join(file.file_name().unwrap_or_default()))?;
            }
            files::sync_folder(&target).and_then(|()| files::remove(&draft))?;
        } else {
            fs::rename(draft, target)?;
        }
        files::sync_folder(&self.path)
    }

    /// Of the checkpoints that the run has written by itself, removes all but the newest `keep`.
    fn remove_outdated(&self, keep: usize) -> io::Result<()> {
        let is_automatic = |tick: &Tick| !files::is_kept(&folder_of(&self.path, *tick));
        let oldest_kept = self.whole.iter().rev().copied().filter(is_automatic).nth(keep - 1).unwrap_or(0);
        let mut outdated = ticks_in(&self.path)?;
        outdated.retain(|old| *old < oldest_kept && is_automatic(old) && !self.inherited.contains(old));
        outdated.into_iter().try_for_each(|old| files::remove(&folder_of(&self.path, old)))
    }
}

/// Why a checkpoint is written.
#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    /// The host has called `save`. It stays for good.
    Request,
    /// The config has a `checkpoint.dir`. Newer ones take its place.
    Config,
}

/// Writes one run's checkpoints.
pub struct Saver {
    pub identity: Vec<String>,
    pub keep: usize,
    /// Until one has been read back, neither the model's types nor the disk are trusted.
    pub is_trusted: bool,
}

impl Saver {
    /// Writes a checkpoint into a folder that has been claimed, with some `notes` after the model's identity.
    pub fn save(
        &mut self,
        folder: &mut Folder,
        cause: Cause,
        notes: Vec<String>,
        conductor: &mut Conductor,
    ) -> Result<()> {
        let target = folder_of(&folder.path, conductor.tick());
        let would_replace = cause == Cause::Config && folder.is_outdated && files::is_kept(&target);
        if conductor.ranks().first(Some(would_replace))? == Some(true) {
            let flaw = "was saved before the last change, and stays as it is; to keep that change, call `save`";
            return Err(Error::input(format_args!("the checkpoint {} {flaw}", target.display())));
        }
        self.write(folder, notes, conductor)?;
        let tidied = match cause {
            _ if conductor.ranks().rank() > 0 => Ok(()),
            Cause::Request => files::keep(&folder_of(&folder.path, conductor.tick())),
            Cause::Config => folder.remove_outdated(self.keep),
        };
        let failed = |flaw| Error::new(ErrorKind::Io, format_args!("in {}: {flaw}", folder.path.display()));
        conductor.ranks().agree(tidied.map_err(failed))
    }

    fn write(&mut self, folder: &mut Folder, notes: Vec<String>, conductor: &mut Conductor) -> Result<()> {
        let tick = conductor.tick();
        let draft = folder.path.join(DRAFT);
        let is_first = conductor.ranks().rank() == 0;
        let is_saved = folder.whole.last() == Some(&tick) && folder_of(&folder.path, tick).join(MANIFEST).is_file();
        if conductor.ranks().first(Some(is_saved && !folder.is_outdated))? == Some(true) {
            return Ok(());
        }
        folder.whole.retain(|&whole| whole != tick);
        let failed = |error: Error| {
            let kind = error.kind();
            let path = folder.path.display();
            Error::new(
                kind,
                format_args!(
                    "cannot write the checkpoint of tick {tick} in {path}: {error}; earlier ones are unharmed"
                ),
            )
        };
        let mut write = || {
            let fresh = is_first.then(|| files::remove(&draft).and_then(|()| fs::create_dir_all(&draft))).transpose();
            conductor.ranks().agree(fresh.map_err(io_error))?;
            let clps = conductor.prepare_to_save()?;
            let written = self.write_part(&draft, &clps, conductor);
            let written = conductor.ranks().agree(written)?;
            let records = conductor.ranks().gather(0, written)?.concat();
            let identity = self.identity.iter().cloned().chain(notes.iter().cloned());
            let manifest = encode(&Manifest { tick, identity: identity.collect(), records })?;
            let committed = is_first.then(|| folder.commit(&manifest, tick)).transpose();
            conductor.ranks().agree(committed.map_err(io_error))
        };
        // On a full disk, the draft's room matters.
        write().map_err(failed).inspect_err(|_| drop(is_first.then(|| files::remove(&draft))))?;
        folder.whole.push(tick);
        (self.is_trusted, folder.is_outdated) = (true, false);
        Ok(())
    }

    fn write_part(&self, draft: &Path, clps: &[u32], conductor: &mut Conductor) -> Result<Vec<Record>> {
        let part = conductor.ranks().rank();
        let mut records = Vec::<Record>::new();
        let mut scratch = Vec::new();
        let file = File::create(part_of(draft, part)).map_err(io_error)?;
        for &clp in clps {
            let mut output = BufWriter::with_capacity(1 << 16, ChecksumWriter::new(&file));
            conductor.save(clp, !self.is_trusted, &mut |row| row.write(&mut output, &mut scratch).map_err(io_error))?;
            let ChecksumWriter { length, checksum, .. } =
                output.into_inner().map_err(|cause| io_error(cause.into_error()))?;
            let offset = records.last().map_or(0, |last| last.offset + last.length);
            records.push(Record { part, offset, length, checksum: checksum.finalize() });
        }
        files::sync(&file).map_err(io_error)?;
        let mut untrusted = records.iter().filter(|_| !self.is_trusted);
        untrusted.try_for_each(|record| check_record(draft, record)).map_err(io_error).map(|()| records)
    }
}

fn io_error(cause: io::Error) -> Error {
    Error::new(ErrorKind::Io, cause)
}
