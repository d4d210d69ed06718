//! The names in a folder of checkpoints. The user's own files may lie among them, and are never touched.

use lp::{Error, Tick};
use std::{
    fmt::Display,
    fs::{self, File},
    io::{self, ErrorKind, Read, Write},
    path::{Path, PathBuf},
};

pub(super) const MAGIC: &[u8; 8] = b"CLPTREE\n";
pub(super) const MANIFEST: &str = "manifest";
/// How those lines of a manifest begin that are a gateway's notes, and no part of the model's identity.
pub(crate) const NOTE: &str = "note ";
pub(super) const DRAFT: &str = ".clptree-draft";
/// An empty file in a checkpoint that was asked for by a call. No run removes such a checkpoint.
pub(super) const KEEP: &str = ".clptree-keep";
pub(super) const LOCK: &str = ".clptree-lock";

pub(super) fn refuse_folder(path: &Path, cause: impl Display) -> Error {
    Error::input(format_args!("the checkpoint folder {}: {cause}", path.display()))
}

pub(super) fn folder_of(path: &Path, tick: Tick) -> PathBuf {
    path.join(format!("tick-{tick:012}"))
}

pub(super) fn part_of(folder: &Path, rank: u32) -> PathBuf {
    folder.join(format!("part-{rank}"))
}

/// The manifest and the parts in a checkpoint's folder, if it is there. The manifest comes last.
pub(super) fn files_in(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let entries = match fs::read_dir(folder) {
        Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => return Ok(Vec::new()),
        entries => entries?,
    };
    let mut files = entries.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    let rank_of = |file: &Path| file.file_name()?.to_str()?.strip_prefix("part-")?.parse().ok();
    files.retain(|file| file.ends_with(MANIFEST) || rank_of(file).is_some_and(|rank| part_of(folder, rank) == *file));
    files.sort_by_key(|file| file.ends_with(MANIFEST));
    Ok(files)
}

/// The ticks of the checkpoints in `path`, the newest first.
pub(super) fn ticks_in(path: &Path) -> io::Result<Vec<Tick>> {
    let mut ticks = Vec::new();
    for entry in fs::read_dir(path)? {
        let folder = entry?.path();
        let tick = folder.file_name().and_then(|name| name.to_str()?.strip_prefix("tick-")?.parse().ok());
        if let Some(tick) = tick.filter(|&tick| folder_of(path, tick) == folder) {
            ticks.extend((!files_in(&folder)?.is_empty()).then_some(tick));
        }
    }
    ticks.sort_unstable_by(|a, b| b.cmp(a));
    Ok(ticks)
}

/// Whether `path` is one checkpoint, under whatever name, and not a folder of them.
pub(super) fn is_checkpoint(path: &Path) -> bool {
    let mut start = [0; MAGIC.len()];
    let has_manifest = File::open(path.join(MANIFEST)).and_then(|mut file| file.read_exact(&mut start)).is_ok();
    let is_named_so = path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"tick-"));
    (has_manifest && start == *MAGIC) || (is_named_so && files_in(path).is_ok_and(|files| !files.is_empty()))
}

/// Marks a checkpoint as one that is never to be removed.
pub(super) fn keep(folder: &Path) -> io::Result<()> {
    File::create(folder.join(KEEP)).and_then(|_| sync_folder(folder))
}

pub(super) fn is_kept(folder: &Path) -> bool {
    folder.join(KEEP).exists()
}

/// Removes a checkpoint, and its folder unless something else is in it. A link to one elsewhere is the user's, and stays.
pub(super) fn remove(folder: &Path) -> io::Result<()> {
    if folder.is_symlink() {
        return Ok(());
    }
    files_in(folder)?.iter().rev().try_for_each(fs::remove_file)?;
    let _ = fs::remove_dir(folder);
    Ok(())
}

/// Makes a file, or a folder's entries, last. Some file systems cannot, and say so.
pub(super) fn sync(file: &File) -> io::Result<()> {
    ignore_if_unsupported(file.sync_all())
}

fn ignore_if_unsupported(outcome: io::Result<()>) -> io::Result<()> {
    outcome.or_else(|cause| match cause.kind() {
        ErrorKind::InvalidInput | ErrorKind::Unsupported => Ok(()),
        _ => Err(cause),
    })
}

pub(super) fn sync_folder(path: &Path) -> io::Result<()> {
    if cfg!(unix) { sync(&File::open(path)?) } else { Ok(()) }
}

/// Counts and sums up what is written through it.
pub(super) struct ChecksumWriter<W> {
    pub output: W,
    pub length: u64,
    pub checksum: crc32fast::Hasher,
}

impl<W> ChecksumWriter<W> {
    pub fn new(output: W) -> Self {
        Self { output, length: 0, checksum: crc32fast::Hasher::new() }
    }
}

impl<W: Write> Write for ChecksumWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.output.write(bytes)?;
        self.length += count as u64;
        self.checksum.update(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_file_system_that_cannot_sync_a_folder_is_no_error_but_a_full_one_is() {
        // procfs answers EINVAL, as some network and FUSE file systems do.
        assert_eq!(File::open("/proc/self").unwrap().sync_all().unwrap_err().kind(), ErrorKind::InvalidInput);
        sync_folder(Path::new("/proc/self")).unwrap();
        assert!(ignore_if_unsupported(Err(ErrorKind::StorageFull.into())).is_err());
    }
}
