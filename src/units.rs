//! Numbers as users type and read them.

use std::str::FromStr;

/// Parses exactly `N` numbers with `separator` between them.
pub fn numbers<T: FromStr, const N: usize>(text: &str, separator: char) -> Option<[T; N]> {
    let values: Option<Vec<T>> = text.split(separator).map(|part| part.trim().parse().ok()).collect();
    values?.try_into().ok()
}

/// A size in decimal units, such as "41.7 kB".
pub fn bytes(count: u64) -> String {
    for (unit_bytes, name) in [(1e9, "GB"), (1e6, "MB"), (1e3, "kB")] {
        if count as f64 >= unit_bytes {
            return format!("{:.1} {name}", count as f64 / unit_bytes);
        }
    }
    format!("{count} B")
}

/// A compression ratio, such as "254:1" or "3.6:1".
pub fn ratio(ratio: f64) -> String {
    if ratio < 20.0 { format!("{ratio:.1}:1") } else { format!("{ratio:.0}:1") }
}

/// A rough time, such as "40 s" or "3 min".
#[cfg(feature = "viewer")]
pub fn duration(seconds: f32) -> String {
    if seconds < 90.0 { format!("{:.0} s", seconds.ceil()) } else { format!("{:.0} min", seconds / 60.0) }
}
