//! Digests as text.

use cacheplane_core::control::resolver::Digest;

pub(crate) fn write(digest: Digest) -> String {
    digest.iter().map(|byte| format!("{byte:02x}")).collect()
}

pub(crate) fn read(text: &str) -> Result<Digest, &'static str> {
    let digits: Option<Vec<_>> = text.chars().map(|digit| digit.to_digit(16)).collect();
    let digits = digits.filter(|it| it.len() == 64).ok_or("a SHA-256 is 64 hexadecimal digits")?;
    Ok(std::array::from_fn(|at| (digits[2 * at] * 16 + digits[2 * at + 1]) as u8))
}
