//! Checkpoints on disk. docs/checkpoints.md has the format.

use clp::{
    Clp,
    cargo::{decode, encode},
    conductor::Conductor,
    ranks::Ranks,
};
use lp::{Error, ErrorKind, Result, Tick};
use serde::{Deserialize, Serialize};
use std::{
    fmt::Display,
    fs::{self, File},
    io::{self, Read, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
    time::SystemTime,
};

const MAGIC: &[u8; 8] = b"CLPTREE\n";
const FORMAT: u32 = 1;
const LARGEST_MANIFEST: u64 = 64 << 20;

/// What one CLP saved: a stretch of one rank's part.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Record {
    part: u32,
    offset: u64,
    length: u64,
    checksum: u32,
}

#[derive(Serialize, Deserialize)]
struct Manifest {
    tick: Tick,
    identity: Vec<String>,
    records: Vec<Record>,
}

/// The first lines that one list has and the other has not.
pub(super) fn difference(a: &[String], b: &[String]) -> Option<[String; 2]> {
    let at = (0..a.len().max(b.len())).find(|&at| a.get(at) != b.get(at))?;
    let own = |lines: &[String], others: &[String]| {
        let missing_there = lines.get(at).filter(|line| !others.contains(line) || a.len() == b.len());
        missing_there.map_or("no such line".into(), |line| format!("\"{line}\""))
    };
    Some([own(a, b), own(b, a)])
}

fn refuse_folder(path: &Path, cause: impl Display) -> Error {
    Error::input(format_args!("the checkpoint folder {}: {cause}", path.display()))
}

fn folder_of(path: &Path, tick: Tick) -> PathBuf {
    path.join(format!("tick-{tick:012}"))
}

fn part_of(folder: &Path, rank: u32) -> PathBuf {
    folder.join(format!("part-{rank}"))
}

/// The ticks of the checkpoints in `path`, the newest first.
fn ticks_in(path: &Path) -> io::Result<Vec<Tick>> {
    let mut ticks = Vec::new();
    for entry in fs::read_dir(path)? {
        ticks.extend(entry?.file_name().to_str().and_then(|name| name.strip_prefix("tick-")?.parse::<Tick>().ok()));
    }
    ticks.sort_unstable_by(|a, b| b.cmp(a));
    Ok(ticks)
}

fn write_synced<'a>(path: &Path, pieces: impl IntoIterator<Item = &'a [u8]>) -> io::Result<()> {
    let mut file = File::create(path)?;
    pieces.into_iter().try_for_each(|piece| file.write_all(piece))?;
    file.sync_all()
}

/// Makes a folder's entries last. Not every system can.
fn sync_folder(path: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(path)?.sync_all() } else { Ok(()) }
}

fn remove_if_there(folder: &Path) -> io::Result<()> {
    fs::remove_dir_all(folder)
        .or_else(|cause| if cause.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(cause) })
}

/// A folder that this run writes checkpoints to.
pub(super) struct Folder {
    path: PathBuf,
    /// The ticks of the checkpoints there that are known to be whole, in order.
    pub whole: Vec<Tick>,
    /// Keeps other runs out, until this process ends in whatever way.
    _lock: Option<File>,
}

impl Folder {
    /// Takes `path` for this run. Unless the run `is_continued` from there, it must have no checkpoints.
    pub fn claim(path: &Path, is_continued: bool, ranks: &mut Ranks) -> Result<Self> {
        // Rank 0 leaves this mark in the folder, and the others must find it there.
        let (rank, mark) =
            (ranks.rank(), ranks.share(format!("{} {:?}\n", std::process::id(), SystemTime::now()))?.swap_remove(0));
        let claim = || {
            fs::create_dir_all(path)?;
            let mut lock = File::options().create(true).write(true).truncate(false).open(path.join("lock"))?;
            // Some cluster file systems have no locks.
            if let Err(fs::TryLockError::WouldBlock) = lock.try_lock() {
                return Err(io::Error::other("another run is writing checkpoints there"));
            }
            if !is_continued && !ticks_in(path)?.is_empty() {
                return Err(io::Error::other(
                    "it has another run's checkpoints; go on from them with --resume, or choose another folder",
                ));
            }
            lock.set_len(0).and_then(|()| lock.write_all(mark.as_bytes())).and_then(|()| lock.sync_all())?;
            Ok(lock)
        };
        let lock = (rank == 0).then(claim).transpose();
        let lock = ranks.agree(lock.map_err(|cause| refuse_folder(path, cause)))?;
        let is_shared = rank == 0 || fs::read_to_string(path.join("lock")).is_ok_and(|found| found == mark);
        ranks.agree(
            is_shared
                .then_some(())
                .ok_or_else(|| refuse_folder(path, format_args!("MPI rank {rank} does not share it with rank 0"))),
        )?;
        Ok(Self { path: path.into(), whole: Vec::new(), _lock: lock })
    }

    /// Writes a checkpoint, and then removes all but the newest `keep`.
    pub fn save(&mut self, conductor: &mut Conductor, identity: &[String], keep: usize) -> Result<()> {
        let (tick, draft) = (conductor.tick(), self.path.join("draft"));
        if self.whole.last() == Some(&tick) {
            return Ok(());
        }
        let (is_first, path) = (conductor.ranks().rank() == 0, self.path.clone());
        let failed = |cause: io::Error| {
            let flaw = format_args!(
                "cannot write the checkpoint of tick {tick} in {}: {cause}; earlier ones are unharmed",
                path.display()
            );
            Error::new(ErrorKind::Io, flaw)
        };
        let mut write = || {
            let fresh = is_first.then(|| remove_if_there(&draft).and_then(|()| fs::create_dir(&draft))).transpose();
            conductor.ranks().agree(fresh.map_err(failed))?;
            let saved = conductor.save()?;
            let ranks = conductor.ranks();
            let (part, mut records) = (ranks.rank(), Vec::<Record>::new());
            for bytes in &saved {
                let offset = records.last().map_or(0, |last| last.offset + last.length);
                records.push(Record { part, offset, length: bytes.len() as u64, checksum: crc32fast::hash(bytes) });
            }
            let written = write_synced(&part_of(&draft, part), saved.iter().map(Vec::as_slice));
            let records = ranks
                .share(written.map(|()| records).map_err(failed))?
                .into_iter()
                .collect::<Result<Vec<_>>>()?
                .concat();
            let manifest = encode(&Manifest { tick, identity: identity.into(), records })?;
            ranks.agree(is_first.then(|| self.commit(&draft, tick, &manifest, keep)).transpose().map_err(failed))
        };
        let outcome = write();
        match outcome {
            Ok(_) => self.whole.push(tick),
            // On a full disk, the room matters.
            Err(_) if is_first => drop(remove_if_there(&draft)),
            Err(_) => {}
        }
        outcome.map(drop)
    }

    fn commit(&self, draft: &Path, tick: Tick, manifest: &[u8], keep: usize) -> io::Result<()> {
        let contents = [MAGIC, &FORMAT.to_le_bytes()[..], manifest].concat();
        write_synced(&draft.join("manifest"), [&contents[..], &crc32fast::hash(&contents).to_le_bytes()])?;
        sync_folder(draft)?;
        // One that is there already was found damaged, or this run would have gone on from it.
        remove_if_there(&folder_of(&self.path, tick))?;
        fs::rename(draft, folder_of(&self.path, tick))?;
        sync_folder(&self.path)?;
        let oldest_kept = [tick].iter().chain(self.whole.iter().rev()).nth(keep - 1).copied().unwrap_or(0);
        ticks_in(&self.path)?
            .into_iter()
            .filter(|&old| old < oldest_kept)
            .try_for_each(|old| remove_if_there(&folder_of(&self.path, old)))
    }
}

/// Why a checkpoint cannot be used.
#[derive(Clone, Serialize, Deserialize)]
enum Unfit {
    /// An earlier one may do.
    Damaged(String),
    /// None will.
    Foreign(String),
}

impl From<io::Error> for Unfit {
    fn from(cause: io::Error) -> Self {
        Self::Damaged(cause.to_string())
    }
}

fn read_manifest(folder: &Path, identity: &[String]) -> Result<Manifest, Unfit> {
    let (mut bytes, damaged) = (Vec::new(), || Unfit::Damaged("its manifest is damaged".into()));
    File::open(folder.join("manifest"))
        .and_then(|file| file.take(LARGEST_MANIFEST).read_to_end(&mut bytes))
        .map_err(|cause| Unfit::Damaged(format!("its manifest cannot be read: {cause}")))?;
    let (contents, checksum) = bytes.split_last_chunk().ok_or_else(damaged)?;
    let whole = contents.strip_prefix(MAGIC).filter(|_| crc32fast::hash(contents) == u32::from_le_bytes(*checksum));
    let (format, manifest) = whole.and_then(<[u8]>::split_first_chunk).ok_or_else(damaged)?;
    let format = u32::from_le_bytes(*format);
    if format != FORMAT {
        return Err(Unfit::Foreign(format!(
            "it has the format {format}, and this version of clptree reads up to {FORMAT}"
        )));
    }
    let manifest: Manifest = decode(manifest).map_err(|_| damaged())?;
    match difference(&manifest.identity, identity) {
        Some([saved, ours]) => {
            Err(Unfit::Foreign(format!("it is of a different model, which has {saved} where this one has {ours}")))
        }
        None => Ok(manifest),
    }
}

/// This rank's share of the checkpoint in `folder`.
fn read(folder: &Path, like: &Clp, identity: &[String], ranks: &Ranks) -> Result<(Tick, Clp), Unfit> {
    let (manifest, mut clp) = (read_manifest(folder, identity)?, like.empty_like(like.id()));
    let is_mine = |at: usize| at * ranks.count() as usize / manifest.records.len() == ranks.rank() as usize;
    for (_, record) in manifest.records.iter().enumerate().filter(|(at, _)| is_mine(*at)) {
        let unreadable = |cause| Unfit::Damaged(format!("its part {} cannot be read: {cause}", record.part));
        let (mut file, mut bytes) = (File::open(part_of(folder, record.part)).map_err(unreadable)?, Vec::new());
        file.seek(SeekFrom::Start(record.offset))?;
        // The buffer grows with what is really there, whatever length is claimed.
        file.take(record.length).read_to_end(&mut bytes)?;
        if bytes.len() as u64 != record.length || crc32fast::hash(&bytes) != record.checksum {
            return Err(Unfit::Damaged(format!("its part {} is cut short or corrupt", record.part)));
        }
        decode(&bytes).and_then(|saved| clp.restore(saved)).map_err(|cause| Unfit::Foreign(cause.to_string()))?;
    }
    Ok((manifest.tick, clp))
}

/// The newest whole checkpoint in `path`, or `None` if there are none at all. Those passed over go into `warnings`.
pub(super) fn restore(
    path: &Path,
    like: &Clp,
    identity: &[String],
    ranks: &mut Ranks,
    warnings: &mut Vec<String>,
) -> Result<Option<(Tick, Clp)>> {
    let ticks = ticks_in(path).map_err(|cause| refuse_folder(path, cause));
    let ticks = ranks.share(ticks)?.swap_remove(0)?;
    for &tick in &ticks {
        let folder = folder_of(path, tick);
        let restored = read(&folder, like, identity, ranks);
        match ranks.share(restored.as_ref().err().cloned())?.into_iter().flatten().next() {
            None => return Ok(restored.ok()),
            Some(Unfit::Damaged(flaw)) => {
                warnings.push(format!("the checkpoint {} is passed over: {flaw}", folder.display()))
            }
            Some(Unfit::Foreign(flaw)) => {
                return Err(Error::input(format_args!("the checkpoint {} cannot be used: {flaw}", folder.display())));
            }
        }
    }
    if !ticks.is_empty() {
        return Err(Error::input(format_args!("{} has no whole checkpoint: {}", path.display(), warnings.join("; "))));
    }
    warnings.push(format!("{} has no checkpoint, so the run starts at tick 0", path.display()));
    Ok(None)
}

#[cfg(fuzzing)]
pub(crate) fn fuzz(bytes: &[u8], mut clp: Clp) -> Result<()> {
    let _ = decode::<Manifest>(bytes);
    clp.restore(decode(bytes)?)
}
