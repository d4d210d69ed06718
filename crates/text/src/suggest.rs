//! Advice on a word that has been mistyped.

/// "did you mean …?" if one of `known` is near `written`, or else the list of them.
pub fn suggest(written: &str, known: &[&str]) -> String {
    let likeness = |word: &str| strsim::jaro_winkler(&written.to_lowercase(), word);
    match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) if likeness(nearest) > 0.75 => format!("did you mean {nearest}?"),
        Some(_) => format!("the choices are {}", known.join(", ")),
        None => "there are none here".into(),
    }
}
