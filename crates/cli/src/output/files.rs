//! Files that the program writes: whole or not at all, never over an input, and never over an earlier run's
//! unless this one has reached its end.

use crate::process::console::{is_first_rank, log};
use lp::{Error, ErrorKind, Result};
use model::Csv;
use std::{
    borrow::Cow,
    fs::{self, File},
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
};
use tempfile::NamedTempFile;

/// Hands out a run's outputs before it starts, so that a bad path costs no run.
pub(crate) struct Outputs {
    /// The files that are spoken for, with their roles.
    taken: Vec<(PathBuf, String)>,
    /// Under MPI every rank goes through the motions, and only the first writes.
    writes: bool,
    /// The flags that have asked for one.
    pub flags: Vec<String>,
    is_partial: Arc<AtomicBool>,
}

impl Outputs {
    pub fn new(inputs: impl IntoIterator<Item = PathBuf>) -> Result<Self> {
        let taken = inputs.into_iter().filter_map(|path| fs::canonicalize(path).ok());
        Ok(Self {
            taken: taken.map(|path| (path, "an input".into())).collect(),
            writes: is_first_rank()?,
            flags: Vec::new(),
            is_partial: Arc::default(),
        })
    }

    /// The run has been stopped or has failed. Its outputs now go beside the files that were there before, and not in their place.
    pub fn mark_partial(&self) {
        self.is_partial.store(true, SeqCst);
    }

    /// Makes ready the output that `flag` asks for, if it does.
    pub fn open(&mut self, flag: &str, path: Option<&Path>) -> Result<Option<Output>> {
        let Some(path) = path else { return Ok(None) };
        let name = format!("{flag} {}", path.display());
        self.flags.push(flag.into());
        let is_partial = self.is_partial.clone();
        let output = |sink| {
            let file = BufWriter::new(sink);
            Ok(Some(Output { name: name.clone(), file, failure: None, partial: None, is_partial: is_partial.clone() }))
        };
        let refuse = |flaw: &dyn std::fmt::Display| Error::input(format_args!("{name}: {flaw}"));
        if !self.writes {
            return output(Sink::Stream(Box::new(io::sink())));
        }
        match fs::metadata(path) {
            Ok(found) if found.is_dir() => return Err(refuse(&"it is a folder")),
            // A pipe or a device cannot be replaced.
            Ok(found) if !found.is_file() => {
                return output(Sink::Stream(Box::new(File::create(path).map_err(|cause| refuse(&cause))?)));
            }
            Ok(found) if let Some(stream) = standard_stream(&found) => return output(Sink::Stream(Box::new(stream))),
            Ok(found) if found.permissions().readonly() => return Err(refuse(&"it is read-only")),
            _ => {}
        }
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let file_name = path
            .file_name()
            .filter(|_| !path.to_string_lossy().ends_with('/'))
            .ok_or_else(|| refuse(&"it names no file"))?;
        let target = fs::canonicalize(path).or_else(|_| fs::canonicalize(folder).map(|folder| folder.join(file_name)));
        let target = target.map_err(|cause| refuse(&format_args!("its folder cannot be used: {cause}")))?;
        if let Some((_, role)) = self.taken.iter().find(|(other, _)| *other == target) {
            return Err(refuse(&format_args!("that file is {role} of this run")));
        }
        if target.with_file_name("manifest").is_file() && target.with_file_name("part-0").is_file() {
            return Err(refuse(&"its folder is a checkpoint"));
        }
        draft_of(&target).map_err(|cause| refuse(&cause))?;
        self.taken.push((target.clone(), format!("the {flag}")));
        let has_earlier = fs::metadata(&target).is_ok_and(|earlier| earlier.len() > 0);
        let partial = has_earlier.then(|| self.partial_name(&target));
        Ok(output(Sink::File(target, None))?.map(|output| Output { partial, ..output }))
    }

    /// `end.partial.csv` for `end.csv`.
    fn partial_name(&mut self, target: &Path) -> PathBuf {
        let mut name = target.to_path_buf();
        while self.taken.iter().any(|(other, _)| *other == name) {
            let extension = name.extension().unwrap_or_default().to_owned();
            name = name.with_extension("partial").with_added_extension(extension);
        }
        self.taken.push((name.clone(), "kept for a partial output".into()));
        name
    }
}

/// Standard output or error, if it is redirected to `file`. Replacing that would lose all else that is written there.
#[cfg(unix)]
fn standard_stream(file: &fs::Metadata) -> Option<File> {
    use std::os::{fd::AsFd, unix::fs::MetadataExt};
    let streams = [io::stdout().as_fd().try_clone_to_owned(), io::stderr().as_fd().try_clone_to_owned()];
    let is_it = |stream: &File| stream.metadata().is_ok_and(|own| (own.dev(), own.ino()) == (file.dev(), file.ino()));
    streams.into_iter().flatten().map(File::from).find(is_it)
}

#[cfg(not(unix))]
fn standard_stream(_: &fs::Metadata) -> Option<File> {
    None
}

/// A new file beside `target`, which is to replace it.
fn draft_of(target: &Path) -> io::Result<NamedTempFile> {
    let create = |path: &Path| File::create_new(path);
    let draft = tempfile::Builder::new().prefix(".clptree-").make_in(target.parent().unwrap_or(target), create)?;
    fs::metadata(target).map_or(Ok(()), |old| draft.as_file().set_permissions(old.permissions())).map(|()| draft)
}

enum Sink {
    Stream(Box<dyn Write + Send>),
    /// The draft is made at the first write, so that a run that is killed before then leaves none behind.
    File(PathBuf, Option<NamedTempFile>),
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Stream(stream) => stream.write(bytes),
            Self::File(_, Some(draft)) => draft.as_file().write(bytes),
            Self::File(target, draft) => draft.insert(draft_of(target)?).as_file().write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        if let Self::Stream(stream) = self { stream.flush() } else { Ok(()) }
    }
}

/// An output, which appears under its name only when it is finished.
///
/// A write that fails is reported then, and not at once: under MPI all ranks must go on asking for the same state.
pub(crate) struct Output {
    name: String,
    file: BufWriter<Sink>,
    failure: Option<io::Error>,
    /// Where it goes if the run `is_partial`, so that it leaves an earlier file alone.
    pub partial: Option<PathBuf>,
    is_partial: Arc<AtomicBool>,
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.failure.is_none() {
            self.failure = self.file.write_all(bytes).err();
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Output {
    /// The file that it is to become, unless it is a stream.
    pub fn target(&self) -> Option<&Path> {
        if let Sink::File(target, _) = self.file.get_ref() { Some(target) } else { None }
    }

    /// Whether the run has not reached its end.
    pub fn is_partial(&self) -> bool {
        self.is_partial.load(SeqCst)
    }

    /// Lets the reader of a stream have what has been written.
    pub fn pass_on(&mut self) {
        if self.failure.is_none() && self.target().is_none() {
            self.failure = self.file.flush().err();
        }
    }

    /// Has `write` write all of it, and finishes it.
    pub fn fill(mut self, write: impl FnOnce(&mut Self) -> io::Result<()>) -> Result<()> {
        let failure = write(&mut self).err();
        self.failure = self.failure.or(failure);
        self.finish()
    }

    pub fn finish(mut self) -> Result<()> {
        let mut finish = || -> io::Result<()> {
            self.failure.take().map_or_else(|| self.file.flush(), Err)?;
            let Sink::File(target, draft) = self.file.get_mut() else { return Ok(()) };
            let draft = draft.take().map_or_else(|| draft_of(target), Ok)?;
            draft.as_file().sync_all()?;
            let beside = self.partial.as_ref().filter(|_| self.is_partial.load(SeqCst));
            draft.persist(beside.unwrap_or(target)).map_err(|failure| failure.error)?;
            if let Some(beside) = beside {
                let name = &self.name;
                let beside = beside.display();
                log(format_args!("{name} is left as it was, since this run is not whole; its output is in {beside}"));
            }
            Ok(())
        };
        finish().map_err(|cause| Error::new(ErrorKind::Io, format_args!("{}: {cause}", self.name)))
    }
}

/// `id` in a form that no spreadsheet runs as a formula. A number with a sign is none, and stays as it is.
pub(crate) fn escape_formula(id: &str) -> Cow<'_, str> {
    // One that looks defused already gets another mark, so that no two ids come out the same.
    let is_formula = id.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r'])
        && !id.parse::<f64>().is_ok_and(f64::is_finite);
    if is_formula { format!("'{id}").into() } else { id.into() }
}

/// Fills and finishes a CSV output, if it was asked for.
pub(crate) fn write_csv(output: Option<Output>, fill: impl FnOnce(&mut Csv) -> Result<()>) -> Result<()> {
    let Some(mut output) = output else { return Ok(()) };
    fill(&mut Csv::new(&mut output))?;
    output.finish()
}
