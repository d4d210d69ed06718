//! An instance's folder.

use crate::process::console::log;
use ddm::testbed::{Info, InfoReader, Instance, StepReader};
use lp::Result;
use std::path::{Path, PathBuf};
use text::Lines;

pub(super) struct Folder {
    path: PathBuf,
    pub info: Info,
}

/// Gives `reader` each line and then the end, and adds the file and line to its errors.
pub(crate) fn feed<R, T>(
    mut lines: Lines,
    mut reader: R,
    take: fn(&mut R, &str) -> ddm::Result<()>,
    finish: fn(R) -> ddm::Result<T>,
) -> Result<T> {
    let mut line = String::new();
    let mut shortest = usize::MAX;
    let mut last = None;
    while lines.read(&mut line)? {
        take(&mut reader, &line).map_err(|flaw| lines.refuse(lines.number, flaw))?;
        let row_end = line.rsplit_once(' ').filter(|_| line.starts_with(|c: char| c.is_ascii_digit()));
        shortest = shortest.min(last.unwrap_or(usize::MAX));
        last = row_end.map(|(_, number)| number.len()).filter(|&length| length > 0);
        line.clear();
    }
    let whole = finish(reader).map_err(|flaw| lines.refuse(lines.number, flaw))?;
    let number = lines.number;
    // An editor may drop the last line's ending, so that alone proves nothing.
    if lines.is_unterminated && number > 4 && last.is_some_and(|length| length + 2 <= shortest) {
        return Err(lines.refuse(number, "it is cut off in its last number; if it is whole, end the line"));
    }
    if (lines.is_unterminated || number == 0) && !cfg!(fuzzing) {
        log(format_args!(
            "warning: {}",
            lines.refuse(number, "it does not end with a whole line, so it may be cut off")
        ));
    }
    Ok(whole)
}

impl Folder {
    pub fn open(path: &Path) -> Result<Self> {
        let info = feed(
            Lines::open(&file(path, "info.txt"), None)?,
            InfoReader::default(),
            InfoReader::line,
            InfoReader::finish,
        )?;
        Ok(Self { path: path.into(), info })
    }

    /// The files that it is read from.
    pub fn inputs(&self) -> impl Iterator<Item = PathBuf> {
        let names = (0..self.info.steps).map(|step| format!("input-{step}.txt"));
        names.chain(["info.txt".into()]).map(|name| file(&self.path, &name))
    }

    /// Where its own answers are, if it has them.
    pub fn answers(&self) -> impl Iterator<Item = PathBuf> {
        (0..self.info.steps).map(|step| self.path.join(format!("output-{step}.dat")))
    }

    /// Shows `visit` the instance at each of its first `steps` steps.
    pub fn each_step(&self, steps: usize, mut visit: impl FnMut(usize, &Instance) -> Result<()>) -> Result<()> {
        let mut reader = StepReader::first(self.info);
        for (step, path) in self.inputs().take(steps.min(self.info.steps)).enumerate() {
            let instance = feed(Lines::open(&path, None)?, reader, StepReader::line, StepReader::finish)?;
            visit(step, &instance)?;
            reader = StepReader::after(instance);
        }
        Ok(())
    }
}

/// The file `name`, or its gzipped twin if only that is there.
fn file(folder: &Path, name: &str) -> PathBuf {
    let plain = folder.join(name);
    let packed = folder.join(format!("{name}.gz"));
    if !plain.exists() && packed.exists() { packed } else { plain }
}
