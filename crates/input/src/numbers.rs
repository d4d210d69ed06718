//! Numbers with a decimal point or comma.

use crate::wording::Asker;
use serde::{Deserialize, Serialize};

/// A file's decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// Whether `text` is digits in threes with `mark` between them, such as 12,345.
fn is_grouped(text: &str, mark: char) -> bool {
    let mut groups = text.trim_start_matches(['-', '+']).split(mark);
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let first = groups
        .next()
        .is_some_and(|first| (1..=3).contains(&first.len()) && is_digits(first) && !first.starts_with('0'));
    first && text.contains(mark) && groups.all(|group| group.len() == 3 && is_digits(group))
}

impl Decimal {
    /// The mark that `text` must have, if only one would do.
    pub(crate) fn shown_by(text: &str) -> Option<Self> {
        match (text.rfind('.'), text.rfind(',')) {
            (Some(point), Some(comma)) => Some(if point > comma { Self::Point } else { Self::Comma }),
            (Some(_), None) if !is_grouped(text, '.') => Some(Self::Point),
            (None, Some(_)) if !is_grouped(text, ',') => Some(Self::Comma),
            _ => None,
        }
    }

    /// The finite number in `text`. With no known mark, a comma that could part thousands is refused.
    pub(crate) fn parse(mark: Option<Self>, text: &str, asker: Asker) -> Result<f64, String> {
        let plain = text.parse::<f64>().ok().filter(|_| mark != Some(Self::Comma) || !text.contains('.'));
        let number = plain.map_or_else(|| Self::parse_unusual(mark.or(Self::shown_by(text)), text, asker), Ok)?;
        if number.is_finite() { Ok(number) } else { Err("is not a finite number".into()) }
    }

    fn parse_unusual(mark: Option<Self>, text: &str, asker: Asker) -> Result<f64, String> {
        let text = text.trim_end_matches('°').replace('−', "-").replace(['\u{a0}', '\u{202f}', ' ', '\''], "_");
        let (point, comma) = match mark {
            None if is_grouped(&text, ',') => {
                return Err(format!(
                    "may have a decimal comma or thousands, and nothing else in the file shows which; say {}",
                    asker.decimal()
                ));
            }
            Some(Self::Comma) => (',', '.'),
            _ => ('.', ','),
        };
        let (whole, fraction) = text.split_once(point).unwrap_or((&text, ""));
        let grouping = [comma, '_'].into_iter().find(|&mark| is_grouped(whole, mark));
        let whole = grouping.map_or(whole.into(), |mark| whole.replace(mark, ""));
        let plain = if fraction.is_empty() { whole } else { format!("{whole}.{fraction}") };
        let flaw =
            if point == ',' { "is not a number with a decimal comma, like the others" } else { "is not a number" };
        plain
            .parse()
            .ok()
            .filter(|_| point == '.' || !text.contains('.') || grouping.is_some())
            .ok_or_else(|| flaw.into())
    }
}
