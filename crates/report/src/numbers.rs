//! Numbers for a reader: no more digits than they are good for.

use epical_store::significant;

/// With a true minus sign, and commas from ten thousand up.
fn with_decimals(value: f64, decimals: i32) -> String {
    let unit = 10f64.powi(-decimals);
    // Adding 0 turns -0 into 0.
    let rounded = (value / unit).round() * unit + 0.0;
    let mut text = format!("{:.*}", decimals.max(0) as usize, rounded.abs());
    let whole = text.find('.').unwrap_or(text.len());
    for at in (1..whole).rev().skip(2).step_by(3).filter(|_| whole > 4) {
        text.insert(at, ',');
    }
    if rounded < 0.0 { format!("−{text}") } else { text }
}

/// The decimals that leave a number so many significant figures.
fn decimals_for(value: f64, digits: i32) -> i32 {
    digits - 1 - value.abs().log10().floor() as i32
}

pub(crate) fn to_figures(value: f64, digits: i32) -> String {
    if (1e-3..1e15).contains(&value.abs()) {
        with_decimals(value, decimals_for(value, digits))
    } else {
        significant(value, digits.max(1) as usize).replace('-', "−")
    }
}

pub(crate) fn figure(value: f64) -> String {
    to_figures(value, 3)
}

/// A correlation or an index.
pub(crate) fn two_places(value: f64) -> String {
    if value.is_finite() { with_decimals(value, 2) } else { "n/a".into() }
}

/// A percentage is never given finer than hundredths.
fn in_unit(value: f64, unit: Option<&str>) -> String {
    if unit == Some("%") && value.abs() < 1.0 { two_places(value) } else { figure(value) }
}

fn bracketed([value, lower, upper]: [f64; 3], shown: impl Fn(f64) -> String) -> String {
    if lower.is_nan() || upper.is_nan() || (lower == value && value == upper) {
        return shown(value);
    }
    format!("{} ({}\u{a0}to {})", shown(value), shown(lower), shown(upper))
}

/// Somebody else's figure and bounds, which are not ours to round away.
pub(crate) fn quoted(values: [f64; 3], unit: Option<&str>) -> String {
    bracketed(values, |value| in_unit(value, unit))
}

/// A number to the place of the second figure of an interval's width, with at least one figure and at most five.
pub(crate) fn as_known(value: f64, [lower, upper]: [f64; 2], unit: Option<&str>) -> String {
    let width = upper - lower;
    if !(width > 0.0 && width.is_finite() && value.is_normal()) {
        return in_unit(value, unit);
    }
    let digits = (decimals_for(width, 2) - decimals_for(value, 0)).clamp(1, 5);
    if unit == Some("%") && decimals_for(value, digits) > 2 {
        two_places(value)
    } else {
        to_figures(value, digits)
    }
}

/// Such as `27 (21 to 32)`, or `26.7 (26.1 to 27.4)`.
pub(crate) fn interval(values: [f64; 3], unit: Option<&str>) -> String {
    bracketed(values, |value| as_known(value, [values[1], values[2]], unit))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_interval_decides_its_own_digits() {
        let cases = [
            ([26.74, 21.03, 31.92], "27 (21 to 32)"),
            ([26.74, 26.11, 27.38], "26.7 (26.1 to 27.4)"),
            ([1_234_567.0, -987_654.0, 2_345_678.0], "1,200,000 (−1,000,000 to 2,300,000)"),
            ([8.83, 0.0061, 99.2], "9 (0.006 to 99)"),
        ];
        for (values, wanted) in cases {
            assert_eq!(interval(values, None).replace('\u{a0}', " "), wanted);
        }
    }
}
