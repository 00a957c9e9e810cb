//! `FIELD<=VALUE`.

use std::fmt;
use std::str::FromStr;

use crate::Quantity;

/// Each operator, with the longer before the shorter that it starts with.
#[rustfmt::skip]
const OPERATORS: &[(&str, Test)] =
    &[("<=", f64::le), (">=", f64::ge), ("==", f64::eq), ("<", f64::lt), (">", f64::gt)];

type Test = fn(&f64, &f64) -> bool;

/// A limit on a numeric field, such as `origin_bytes<=500MB` or `hit_ratio>0.5`.
#[derive(Clone, Debug)]
pub struct Condition {
    /// What is limited. Whether there is such a field is for the caller to check.
    pub field: String,
    pub(crate) limit: Quantity,
    test: Test,
    written: String,
}

impl Condition {
    /// Whether `value`, in the units of the results, meets it.
    pub fn holds(&self, value: f64) -> bool {
        (self.test)(&value, &self.limit.value)
    }
}

impl FromStr for Condition {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let expected = "expected a field, one of <= >= < > ==, and a value, all within quotes, \
                        such as 'origin_bytes<=500MB'";
        let (field, rest) = text.split_at(text.find(['<', '>', '=']).ok_or(expected)?);
        let found = OPERATORS.iter().find(|(operator, _)| rest.starts_with(operator));
        let &(operator, test) = found.filter(|_| !field.trim().is_empty()).ok_or(expected)?;
        let (field, value) = (field.trim().to_owned(), rest[operator.len()..].trim());
        let limit = Quantity::parse(value)
            .ok_or_else(|| format!("{value:?} is not a number, a size, a time or a percentage"))?;
        Ok(Self { written: format!("{field} {operator} {value}"), field, limit, test })
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.written)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_operator_is_right_at_and_around_its_limit() {
        let around = |text: &str| {
            let condition: Condition = text.parse().unwrap();
            [1999.0, 2000.0, 2001.0].map(|value| u8::from(condition.holds(value)))
        };
        let all = ["a<2KB", "a <= 2e3", "a==2000", "a>=2KB", "a.b>2000s"].map(around);
        assert_eq!(all, [[1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 1, 1], [0, 0, 1]]);
        for bad in ["", "a", "<=1", "a=1", "a=<1", "a<=", "a<=lots", "a<=nan", "a<<1"] {
            assert!(bad.parse::<Condition>().is_err(), "{bad}");
        }
    }
}
