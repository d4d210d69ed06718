//! Ids in input files: whole numbers in any notation, and names, which are compared after Unicode normalisation.

use std::{borrow::Cow, collections::HashMap};
use unicode_normalization::UnicodeNormalization;

/// The whole number that `text` is exactly, also when it is written `7.0` or `1e+05`.
pub(crate) fn whole_number(text: &str) -> Result<i128, &'static str> {
    const NOT_WHOLE: &str = "is not a whole number";
    if let Ok(number) = text.parse() {
        return Ok(number);
    }
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let exponent = i64::from(exponent.parse::<i8>().map_err(|_| NOT_WHOLE)?);
    if text.contains('E') && exponent >= 11 && (1..=5).contains(&fraction.len()) {
        return Err("has been rounded by a spreadsheet, and has lost its last digits");
    }
    let fraction = fraction.trim_end_matches('0');
    let digits = Some(format!("{whole}{fraction}")).filter(|_| fraction.bytes().all(|byte| byte.is_ascii_digit()));
    let scale = u32::try_from(exponent - fraction.len() as i64).ok().and_then(|zeros| 10i128.checked_pow(zeros));
    digits.and_then(|digits| digits.parse::<i128>().ok()?.checked_mul(scale?)).ok_or(NOT_WHOLE)
}

/// The key that `text` stands for.
pub(crate) fn key(text: &str) -> Result<u64, String> {
    let in_range = u64::try_from(whole_number(text)?).ok().filter(|&key| key < lp::id::BORN);
    in_range.ok_or_else(|| "is not a whole number from 0 to 2^62 - 1".into())
}

/// The ids that a file writes with leading zeros, so that output can show 007 as 007.
#[derive(Clone, Debug, Default)]
pub struct PaddedIds(HashMap<u64, Box<str>>);

impl PaddedIds {
    /// The id in `text`.
    pub fn read(&mut self, text: &str) -> Result<u64, String> {
        let id = key(text)?;
        let digits = text.strip_suffix(".0").unwrap_or(text);
        if Self::is_padded(text) {
            let first = self.0.entry(id).or_insert_with(|| digits.into());
            if **first != *digits {
                return Err(format!("is the same number as {first}, written another way"));
            }
        }
        Ok(id)
    }

    /// Whether `text` is a whole number with zeros in front.
    pub fn is_padded(text: &str) -> bool {
        let digits = text.strip_suffix(".0").unwrap_or(text);
        digits.len() > 1 && digits.starts_with('0') && digits.bytes().all(|byte| byte.is_ascii_digit())
    }

    /// Whether the file has written `id` with leading zeros.
    pub fn has_padded(&self, id: u64) -> bool {
        self.0.contains_key(&id)
    }

    /// The id as the file has written it.
    pub fn show(&self, id: u64) -> String {
        self.0.get(&id).map_or_else(|| id.to_string(), |text| text.to_string())
    }
}

/// `name` in Unicode's composed form (NFC), with non-breaking spaces replaced by plain ones.
pub(crate) fn composed(name: &str) -> Cow<'_, str> {
    if name.is_ascii() {
        name.into()
    } else {
        name.nfc().collect::<String>().replace(['\u{a0}', '\u{202f}'], " ").into()
    }
}

/// Names, numbered as they come. Two that differ only in how their accents or spaces are encoded are one.
#[derive(Default)]
pub struct Names {
    numbers: HashMap<String, u32>,
    /// Each as it was written, or composed if it was written in several ways.
    pub written: Vec<String>,
}

impl Names {
    /// The number of `name`, which is the next free one if it is new.
    pub fn number(&mut self, name: &str) -> u32 {
        let same = composed(name);
        let Some(&number) = self.numbers.get(&*same) else {
            self.numbers.insert(same.into_owned(), self.written.len() as u32);
            self.written.push(name.into());
            return self.written.len() as u32 - 1;
        };
        if self.written[number as usize] != name {
            self.written[number as usize] = same.into_owned();
        }
        number
    }

    /// The names sorted by their bytes, and for each name's number its index in that list.
    pub fn sorted(self) -> (Vec<String>, Vec<u32>) {
        let mut names: Vec<(String, u32)> = self.written.into_iter().zip(0..).collect();
        names.sort_unstable();
        let mut places = vec![0; names.len()];
        (0..).zip(&names).for_each(|(place, (_, number))| places[*number as usize] = place);
        (names.into_iter().map(|(name, _)| name).collect(), places)
    }
}
