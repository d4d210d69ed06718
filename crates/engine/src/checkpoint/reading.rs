//! Finding the newest whole checkpoint, and reading it.

use super::files::{ChecksumWriter, MAGIC, MANIFEST, NOTE, folder_of, is_checkpoint, part_of, refuse_folder, ticks_in};
use crate::gateway::Gateway;
use clp::{
    Clp, Identity,
    ranks::Ranks,
    stored::{FORMAT, Manifest, Record, Row},
    vocabulary::decode,
};
use lp::{Error, Result, Tick};
use serde::{Deserialize, Serialize};
use std::{
    fs::File,
    io::{self, BufRead, BufReader, Read, Seek, SeekFrom},
    path::{Path, PathBuf},
};

/// It lists the LPs of clients in other processes.
const LARGEST_MANIFEST: u64 = 1 << 32;

/// Neighbouring keys often belong together.
const RUN_OF_KEYS: u64 = 256;

/// The first lines that one list has and the other has not.
pub(crate) fn difference(a: &[String], b: &[String]) -> Option<[String; 2]> {
    let at = (0..a.len().max(b.len())).find(|&at| a.get(at) != b.get(at))?;
    let own = |lines: &[String], others: &[String]| {
        let missing_there = lines.get(at).filter(|line| !others.contains(line) || a.len() == b.len());
        missing_there.map_or("no such line".into(), |line| format!("\"{line}\""))
    };
    Some([own(a, b), own(b, a)])
}

/// Why a checkpoint cannot be used.
#[derive(Clone, Serialize, Deserialize)]
enum CheckpointFlaw {
    /// An earlier one may do.
    Damaged(String),
    /// None will.
    Foreign(String),
}

impl From<io::Error> for CheckpointFlaw {
    fn from(cause: io::Error) -> Self {
        Self::Damaged(cause.to_string())
    }
}

/// The model that is to take a checkpoint up.
#[derive(Clone, Copy)]
pub(crate) struct RestoringModel<'a> {
    pub identity: &'a Identity,
    pub is_branch: bool,
    pub adaptation: Option<&'a Adaptation>,
    pub gateway: Option<&'a dyn Gateway>,
}

/// How a branch takes up a checkpoint whose steps had other phases and totals.
pub struct Adaptation {
    /// What a saved tick becomes, unless it lies inside a step.
    pub tick: Box<dyn Fn(Tick) -> Option<Tick> + Send>,
    /// Whether a line of the identity may differ.
    pub is_free: fn(&str) -> bool,
    /// For each total its place among those that were saved, and how many those are.
    pub totals: (Vec<Option<usize>>, usize),
}

impl Adaptation {
    fn adapt(&self, row: Row) -> Row {
        let (Row::Totals(saved), (places, count)) = (&row, &self.totals) else { return row };
        let part = |first: usize, new: f64| {
            places.iter().map(move |place| place.and_then(|at| saved.get(first + at)).map_or(new, |it| *it))
        };
        Row::Totals(part(0, f64::NAN).chain(part(*count, 0.0).filter(|_| saved.len() > *count)).collect())
    }
}

/// The lines that a model has had kept in the checkpoint that `path` is, or in the newest one in it that has a manifest.
pub fn kept_lines(path: &Path) -> Vec<String> {
    let manifest = candidates(path).into_iter().flatten().find_map(|folder| decode_manifest(&path.join(folder)).ok());
    manifest.map_or(Vec::new(), |(_, manifest)| kept_in(&manifest))
}

fn kept_in(manifest: &Manifest) -> Vec<String> {
    manifest.identity.iter().filter_map(|line| line.strip_prefix(Identity::KEPT).map(String::from)).collect()
}

/// The first format that has tables of agents.
const WITH_TABLES: u32 = 3;

fn decode_manifest(folder: &Path) -> Result<(u32, Manifest), CheckpointFlaw> {
    let mut bytes = Vec::new();
    let damaged = || CheckpointFlaw::Damaged("its manifest is damaged".into());
    File::open(folder.join(MANIFEST))
        .and_then(|file| file.take(LARGEST_MANIFEST).read_to_end(&mut bytes))
        .map_err(|cause| CheckpointFlaw::Damaged(format!("its manifest cannot be read: {cause}")))?;
    let (contents, checksum) = bytes.split_last_chunk().ok_or_else(damaged)?;
    let whole = contents.strip_prefix(MAGIC).filter(|_| crc32fast::hash(contents) == u32::from_le_bytes(*checksum));
    let (format, manifest) = whole.and_then(<[u8]>::split_first_chunk).ok_or_else(damaged)?;
    let format = u32::from_le_bytes(*format);
    if !(1..=FORMAT).contains(&format) {
        return Err(CheckpointFlaw::Foreign(format!(
            "it has the format {format}, and this version of clptree reads up to {FORMAT}"
        )));
    }
    Ok((format, decode(manifest).map_err(|_| damaged())?))
}

/// The format of a checkpoint, its manifest, and the notes in that.
fn read_manifest(
    folder: &Path,
    model: RestoringModel,
    like: &Clp,
) -> Result<(u32, Manifest, Vec<String>), CheckpointFlaw> {
    let RestoringModel { identity, is_branch, .. } = model;
    let (format, mut manifest) = decode_manifest(folder)?;
    let notes = manifest.identity.extract_if(.., |line| line.starts_with(NOTE)).map(|line| line[NOTE.len()..].into());
    let notes = notes.collect();
    let is_fact = |line: &String| line.starts_with(Identity::FACT);
    let has_facts = manifest.identity.iter().any(is_fact);
    let is_free = model.adaptation.map_or((|_| false) as fn(&str) -> bool, |adaptation| adaptation.is_free);
    let binds = |line: &String| {
        if is_branch { Identity::binds_a_branch(line) && !is_free(line) } else { has_facts || !is_fact(line) }
    };
    let lines = [manifest.identity.clone(), identity.lines(format)];
    let lines = if format < WITH_TABLES { like.comparable(lines) } else { lines };
    let [saved, ours] =
        lines.map(|lines| Vec::from_iter(lines.into_iter().filter(|it| binds(it) && !it.starts_with(Identity::KEPT))));
    match difference(&saved, &ours) {
        Some([saved, ours]) => {
            let is_a_fact = [&saved, &ours].iter().any(|line| line.contains(Identity::FACT));
            let advice = if is_a_fact { "; to go on from its state all the same, branch from it" } else { "" };
            let flaw = format!("it is of a different model, which has {saved} where this one has {ours}{advice}");
            Err(CheckpointFlaw::Foreign(flaw))
        }
        None => Ok((format, manifest, notes)),
    }
}

fn open_record(folder: &Path, record: &Record) -> io::Result<impl BufRead + use<>> {
    let unreadable = |cause| io::Error::other(format!("its part {} cannot be read: {cause}", record.part));
    let mut file = File::open(part_of(folder, record.part)).map_err(unreadable)?;
    file.seek(SeekFrom::Start(record.offset))?;
    Ok(BufReader::with_capacity(1 << 16, file.take(record.length)))
}

/// Checks that a record is on disk as it was written.
pub(super) fn check_record(folder: &Path, record: &Record) -> io::Result<()> {
    let mut found = ChecksumWriter::new(io::sink());
    io::copy(&mut open_record(folder, record)?, &mut found)?;
    if found.length == record.length && found.checksum.finalize() == record.checksum {
        return Ok(());
    }
    Err(io::Error::other(format!("its part {} is cut short or corrupt", record.part)))
}

fn read_record(
    format: u32,
    mut input: impl BufRead,
    clp: &mut Clp,
    is_mine: &dyn Fn(&Row) -> bool,
    adaptation: Option<&Adaptation>,
) -> Result<(), CheckpointFlaw> {
    let mut bytes = Vec::new();
    if format == 1 {
        input.read_to_end(&mut bytes)?;
        return clp.restore_format_1(&bytes, is_mine).map_err(CheckpointFlaw::Foreign);
    }
    while let Some(row) = Row::read(&mut input, &mut bytes)? {
        if is_mine(&row) {
            let row = if let Some(adaptation) = adaptation { adaptation.adapt(row) } else { row };
            clp.restore(row).map_err(CheckpointFlaw::Foreign)?;
        }
    }
    Ok(())
}

fn all_rows(folder: &Path, manifest: &Manifest) -> io::Result<Vec<Row>> {
    let (mut rows, mut bytes) = (Vec::new(), Vec::new());
    for record in &manifest.records {
        check_record(folder, record)?;
        let mut input = open_record(folder, record)?;
        while let Some(row) = Row::read(&mut input, &mut bytes)? {
            rows.push(row);
        }
    }
    Ok(rows)
}

/// This rank's share of a checkpoint.
pub(crate) struct Restored {
    pub tick: Tick,
    pub clp: Clp,
    /// Whether the share is that of whole CLPs. If there were fewer of those than there are ranks, they are parted by key.
    pub is_placed: bool,
    /// The gateway's, whose spaces the CLP has.
    pub notes: Vec<String>,
    /// The lines that the model has had kept.
    pub kept: Vec<String>,
}

fn read(folder: &Path, like: &Clp, model: RestoringModel, ranks: &Ranks) -> Result<Restored, CheckpointFlaw> {
    let (format, manifest, notes) = read_manifest(folder, model, like)?;
    let mut clp = like.empty_like(like.id());
    let spaces = match model.gateway {
        Some(gateway) => gateway.spaces_in(&notes),
        None if notes.is_empty() => Ok(Vec::new()),
        None => Err(Error::input("it has had clients in other processes, and this model does not serve any")),
    };
    spaces.and_then(|spaces| clp.add_spaces(&spaces)).map_err(|flaw| CheckpointFlaw::Foreign(flaw.to_string()))?;
    if clp.has_tables() && format < WITH_TABLES {
        // Its rows refer to each other, so the first rank reads them all.
        let rows = if ranks.rank() == 0 { all_rows(folder, &manifest)? } else { Vec::new() };
        let tick = clp.migrate(&manifest.identity, manifest.tick, rows).map_err(CheckpointFlaw::Foreign)?;
        return Ok(Restored { tick, clp, is_placed: false, notes, kept: Vec::new() });
    }
    let rank = u64::from(ranks.rank());
    let count = u64::from(ranks.count());
    let records = manifest.records.len() as u64;
    for (at, record) in (0..).zip(&manifest.records) {
        let first = at * count / records;
        let readers = ((at + 1) * count / records - first).max(1);
        if (first..first + readers).contains(&rank) {
            check_record(folder, record)?;
            let is_mine = |row: &Row| first + row.key() / RUN_OF_KEYS % readers == rank;
            read_record(format, open_record(folder, record)?, &mut clp, &is_mine, model.adaptation)?;
        }
    }
    let inside = || {
        CheckpointFlaw::Foreign("it lies inside a step, so only a model with the same phases can go on from it".into())
    };
    let tick = model.adaptation.map_or(Some(manifest.tick), |it| (it.tick)(manifest.tick)).ok_or_else(inside)?;
    // A model with no totals has saved no rows of them.
    if let Some(Adaptation { totals: (places, 0), .. }) =
        model.adaptation.filter(|it| rank == 0 && !it.totals.0.is_empty())
    {
        let unknown = |_| clp.restore(Row::Totals(vec![f64::NAN; places.len()]));
        (0..like.schema().steps_from(tick)).try_for_each(unknown).map_err(CheckpointFlaw::Foreign)?;
    }
    Ok(Restored { tick, clp, is_placed: records >= count, notes, kept: kept_in(&manifest) })
}

/// The checkpoints that `path` stands for, the newest first, each as its path from there.
fn candidates(path: &Path) -> io::Result<Vec<PathBuf>> {
    if is_checkpoint(path) {
        return Ok(vec![PathBuf::new()]);
    }
    Ok(ticks_in(path)?.into_iter().map(|tick| folder_of(Path::new(""), tick)).collect())
}

/// The checkpoint that `path` is, or the newest whole one in it, or `None` if there are none at all. Those passed over go into `warnings`.
pub(crate) fn restore(
    path: &Path,
    like: &Clp,
    model: RestoringModel,
    ranks: &mut Ranks,
    warnings: &mut Vec<String>,
) -> Result<Option<Restored>> {
    let names = (ranks.rank() == 0).then(|| candidates(path).map_err(|cause| refuse_folder(path, cause)));
    let names = ranks.first(names)?.transpose()?.unwrap_or_default();
    for name in &names {
        let folder = path.join(name);
        let restored = read(&folder, like, model, ranks);
        match ranks.first(restored.as_ref().err().cloned())? {
            None => return Ok(restored.ok()),
            Some(CheckpointFlaw::Damaged(flaw)) => {
                warnings.push(format!("the checkpoint {} is passed over: {flaw}", folder.display()))
            }
            Some(CheckpointFlaw::Foreign(flaw)) => {
                return Err(Error::input(format_args!("the checkpoint {} cannot be used: {flaw}", folder.display())));
            }
        }
    }
    if !names.is_empty() {
        return Err(Error::input(format_args!("{} has no whole checkpoint: {}", path.display(), warnings.join("; "))));
    }
    warnings.push(format!("{} has no checkpoint, so the run starts at tick 0", path.display()));
    Ok(None)
}

/// Decodes `bytes` as each part of a checkpoint, for a fuzzer.
#[cfg(fuzzing)]
pub fn fuzz(bytes: &[u8], clp: &Clp) {
    let _ = decode::<Manifest>(bytes);
    (1..=FORMAT).for_each(|format| drop(read_record(format, bytes, &mut clp.empty_like(0), &|_| true, None)));
}
