//! Numbers as people type them.

use super::{Censored, Decimal, Percent, Sheet, setting, unanimous};

const MISSING: [&str; 16] =
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "\\n", ".", "..", "...", "…", "-", "–"];
/// Besides the point or comma that is not the decimal mark.
const THOUSANDS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

pub(super) fn is_missing(text: &str) -> bool {
    let is_statas = matches!(text.as_bytes(), [b'.', b'a'..=b'z']);
    is_statas || text == "—" || MISSING.iter().any(|mark| mark.eq_ignore_ascii_case(text))
}

/// The text as Rust would write it, if it is a well-formed number under this decimal mark.
fn plain(text: &str, decimal: Decimal) -> Option<String> {
    let (mark, other) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let text = text.replace(['−', '–'], "-");
    let (sign, rest) = text.split_at(usize::from(text.starts_with(['-', '+'])));
    let (digits, exponent) = rest.split_once(['e', 'E']).unwrap_or((rest, "0"));
    let (whole, fraction) = match digits.split_once([mark, '·']) {
        Some(parts) => parts,
        None => (digits, ""),
    };
    let groups: Vec<&str> = whole.split(|c| c == other || THOUSANDS.contains(&c)).collect();
    let well_grouped = match &groups[..] {
        // Groups of two before the last are the Indian way: 12,34,567.
        [first, middle @ .., last] => {
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && last.len() == 3
                && [2, 3].iter().any(|&size| middle.iter().all(|group| group.len() == size))
        }
        _ => true,
    };
    let whole = groups.concat();
    let all_digits = whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
    let exponent = exponent.parse::<i32>().ok().filter(|exponent| exponent.unsigned_abs() < 10_000)?;
    (well_grouped && all_digits && whole.len() + fraction.len() > 0)
        .then(|| format!("{sign}0{whole}.{fraction}0e{exponent}"))
}

/// The decimal mark that a text proves, by being a number under only one.
fn evidence(text: &str) -> Option<Decimal> {
    let text = text.trim_start_matches(['<', '>']).trim_end_matches('%').trim();
    match (text.contains(['.', ',']), plain(text, Decimal::Point), plain(text, Decimal::Comma)) {
        (true, Some(_), None) => Some(Decimal::Point),
        (true, None, Some(_)) => Some(Decimal::Comma),
        _ => None,
    }
}

/// The two ends of `0.2–0.4`, `0.2 - 0.4` or `0.2 to 0.4`, in brackets or not.
pub(crate) fn split_interval(text: &str) -> Option<[String; 2]> {
    let text = text.trim().trim_start_matches(['(', '[']).trim_end_matches([')', ']']);
    let follows_number =
        |at: usize| text[..at].trim_end().ends_with(|c: char| c.is_ascii_digit() || c == '%');
    let dashes = text.match_indices(['–', '—', '-', '−']).chain(text.match_indices("to"));
    let (at, dash) = dashes.filter(|(at, _)| follows_number(*at)).min()?;
    let (low, high) = (text[..at].trim(), text[at + dash.len()..].trim());
    // In `10–20%` the sign belongs to both.
    let sign = if high.ends_with('%') && !low.ends_with('%') { "%" } else { "" };
    Some([format!("{low}{sign}"), high.to_owned()])
}

impl Sheet {
    /// The mark that the settings give, or else the one that the file's plain numbers prove.
    fn decimal_mark(&self) -> Option<Decimal> {
        let ends = |text| split_interval(text).map_or(vec![text.to_owned()], Vec::from);
        let shown = || {
            unanimous(
                self.texts().filter(|text| text.len() < 60).flat_map(ends).filter_map(|text| evidence(&text)),
            )
        };
        self.options.decimal.or_else(|| *self.decimal.get_or_init(shown))
    }

    /// The error is the cause alone, without the place.
    pub(crate) fn parse(&self, typed: &str, percent: Option<Percent>) -> Result<Option<f64>, String> {
        // Most cells are plain. Only `1.234` among them could mean something else.
        let doubtful =
            typed.len() <= 8 && typed.split_once('.').is_some_and(|(_, fraction)| fraction.len() == 3);
        if !doubtful
            && self.options.decimal != Some(Decimal::Comma)
            && let Ok(value) = typed.parse::<f64>()
        {
            return Ok(Some(value).filter(|value| !value.is_nan()));
        }
        if is_missing(typed) {
            return Ok(None);
        }
        let text = typed.trim_start_matches(['<', '>', '≤', '≥', '=']).trim_start();
        let share = match self.options.censored {
            _ if text.len() == typed.len() => 1.0,
            _ if typed.starts_with('=') => return Err(format!("`{typed}` is a formula; save its value")),
            Some(Censored::Missing) => return Ok(None),
            Some(Censored::Half) if typed.starts_with(['<', '≤']) => 0.5,
            Some(Censored::Limit) => 1.0,
            _ => {
                return Err(format!(
                    "`{typed}` is a limit, not a value; {}",
                    setting("censored", "\"missing\", \"half\" or \"limit\"")
                ));
            }
        };
        let (text, shift) = match (text.strip_suffix('%'), self.options.percent.or(percent)) {
            (None, _) => (text, 0),
            (Some(rest), Some(Percent::Fraction)) => (rest.trim_end(), 2),
            (Some(rest), Some(Percent::Points)) => (rest.trim_end(), 0),
            (Some(_), None) => {
                return Err(format!(
                    "`{typed}` could be a fraction or a number of points; give the output a unit, or {}",
                    setting("percent", "\"fraction\" or \"points\"")
                ));
            }
        };
        let readings = [Decimal::Point, Decimal::Comma]
            .map(|mark| plain(text, mark).filter(|_| self.options.decimal.is_none_or(|set| set == mark)));
        let chosen = match readings {
            [None, None] => {
                let infinite = text.parse::<f64>().ok().filter(|value| value.is_infinite());
                return infinite.map(Some).ok_or_else(|| format!("`{typed}` is not a number"));
            }
            [Some(point), Some(comma)] if point != comma => match self.decimal_mark() {
                Some(Decimal::Point) => point,
                Some(Decimal::Comma) => comma,
                None if text.contains('.') && !self.semicolons => point,
                None => {
                    return Err(format!(
                        "in `{typed}`, is the mark a decimal or a thousands separator? Please {}",
                        setting("decimal", "\".\" or \",\"")
                    ));
                }
            },
            [Some(only), _] | [_, Some(only)] => only,
        };
        // Moving the exponent, unlike dividing, makes 12.3% exactly 0.123.
        let shifted = chosen.split_once('e').and_then(|(digits, exponent)| {
            Some(format!("{digits}e{}", exponent.parse::<i32>().ok()? - shift))
        });
        Ok(shifted.and_then(|text| text.parse::<f64>().ok()).map(|value| value * share))
    }
}
