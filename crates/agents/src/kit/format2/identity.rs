//! The lines of a saved identity. Each call that added to the kit wrote one, and then named the kit's types that were new.

use std::ops::Range;

/// How those first lines begin.
const ADDITIONS: [&str; 3] = ["agents on ", "a layer on ", "a network from "];

/// How the lines of the kit's generic types begin, and those of its others. The model may have a type of the same name.
const GENERIC: [&str; 8] = [
    "variable Residents<",
    "variable Cells<",
    "variable NodeValue<",
    "variable NodeLinks<",
    "LP NodeLp<",
    "update Edits<",
    "update Overwrite<",
    "update Relink<",
];
const PLAIN: [&str; 3] = ["variable Ledger", "LP Patch", "update Count"];

/// For each line that names one of the kit's types, the number of the addition that has written it.
pub fn kits_lines(lines: &[String]) -> Vec<Option<usize>> {
    let (mut additions, mut is_in_one, mut unseen) = (0, false, PLAIN.to_vec());
    let addition = |line: &String| {
        if ADDITIONS.iter().any(|start| line.starts_with(start)) {
            (additions, is_in_one) = (additions + 1, true);
            return None;
        }
        is_in_one = is_in_one
            && (GENERIC.iter().any(|start| line.starts_with(start))
                || unseen.extract_if(.., |it| it == line).count() > 0);
        is_in_one.then(|| additions - 1)
    };
    lines.iter().map(addition).collect()
}

/// For each type with this `role`, its line and the addition that has named it, unless it is the model's own.
pub fn types<'a>(lines: &'a [String], role: &str) -> Vec<(&'a str, Option<usize>)> {
    let all = lines.iter().zip(kits_lines(lines));
    all.filter_map(|(line, addition)| Some((line.strip_prefix(role)?.strip_prefix(' ')?, addition))).collect()
}

/// The slots of a phase, if the line at this place has them.
pub fn slots_at(lines: &[String], at: usize) -> Option<Range<u32>> {
    let name = lines[at.checked_sub(1)?].strip_prefix("phase ")?;
    let (first, end) = lines[at].strip_prefix(name)?.strip_prefix(" in the slots ")?.split_once("..")?;
    Some(first.parse().ok()?..end.parse().ok()?)
}

/// The `lines` that would be the same today. Parameters may hold handles of phases, which are not the same if any `has_moved`.
pub fn lasting(lines: &[String], has_moved: bool) -> Vec<String> {
    let lasts = |&(at, (line, addition)): &(usize, (&String, Option<usize>))| {
        let is_parameters = line.starts_with("parameters ") && !line.ends_with("under [model]");
        let is_new = ["table ", "the initial state "].iter().any(|start| line.starts_with(start));
        addition.is_none() && slots_at(lines, at).is_none() && !is_new && !(has_moved && is_parameters)
    };
    lines.iter().zip(kits_lines(lines)).enumerate().filter(lasts).map(|(_, (line, _))| line.clone()).collect()
}
