//! GM(1,1): the grey model that fits an exponential to a short series.

/// The value that follows `series`, if it has three or more and passes the ratio test.
pub(super) fn forecast(series: &[f64]) -> Option<f64> {
    let n = series.len() as f64;
    let limit = (2.0 / (n + 1.0)).exp();
    let is_smooth = |pair: &[f64]| pair[0] < limit * pair[1] && pair[1] < limit * pair[0];
    if series.len() < 3 || !series.windows(2).all(is_smooth) {
        return None;
    }
    let (a, u) = fit(series);
    // The paper's (x₁ − u/a)(e^(−an) − e^(−a(n−1))), in a form that keeps its digits as a nears 0.
    let step = if a == 0.0 { 1.0 } else { a.exp_m1() / a };
    Some((u - a * series[0]) * step * (-a * n).exp()).filter(|next| next.is_finite())
}

/// The least-squares a and u of `x = u − a·z`, where z is the mean of neighbouring running sums.
fn fit(series: &[f64]) -> (f64, f64) {
    let points = || {
        series[1..].iter().scan(series[0], |sum, &x| {
            *sum += x;
            Some((*sum - x / 2.0, x))
        })
    };
    let count = (series.len() - 1) as f64;
    let mean_z = points().map(|(z, _)| z).sum::<f64>() / count;
    let mean_x = points().map(|(_, x)| x).sum::<f64>() / count;
    let covariance: f64 = points().map(|(z, x)| (z - mean_z) * (x - mean_x)).sum();
    let variance: f64 = points().map(|(z, _)| (z - mean_z).powi(2)).sum();
    let a = -covariance / variance;
    (a, mean_x + a * mean_z)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rising_series_goes_on_rising() {
        let series = [0.10, 0.12, 0.15, 0.18];
        let (a, u) = fit(&series);
        assert!((a + 0.199_336).abs() < 1e-6 && (u - 0.089_203).abs() < 1e-6, "{a} {u}");
        assert!((forecast(&series).unwrap() - 0.219_626).abs() < 1e-6);
    }

    #[test]
    fn a_flat_series_stays_flat() {
        for level in [0.25, 0.1, 1.0 / 3.0] {
            assert!((forecast(&[level; 7]).unwrap() - level).abs() < 1e-12);
        }
    }

    #[test]
    fn short_and_jumpy_series_get_no_forecast() {
        assert_eq!(forecast(&[0.1, 0.11]), None);
        // With three values, ratios must lie inside e^±0.5: 0.6065 to 1.6487.
        assert!(forecast(&[1.0, 1.64, 1.0]).is_some());
        assert_eq!(forecast(&[1.0, 1.65, 1.65]), None);
        assert_eq!(forecast(&[1.65, 1.65, 1.0]), None);
        assert_eq!(forecast(&[0.0, 0.0, 0.0]), None);
    }
}
