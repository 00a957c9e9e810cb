//! The colours of a map, from little to much, and their key.

use crate::chart::svg::{Anchor, INK, Svg};

/// It darkens steadily, so it reads in grey and to colour-blind eyes.
const RAMP: [[f64; 3]; 5] = [
    [253.0, 231.0, 37.0],
    [94.0, 201.0, 98.0],
    [33.0, 145.0, 140.0],
    [59.0, 82.0, 139.0],
    [68.0, 1.0, 84.0],
];

/// For a `heat` from 0 to 1.
pub(super) fn colour(heat: f64) -> String {
    let along = heat.clamp(0.0, 1.0) * (RAMP.len() - 1) as f64;
    let below = (along as usize).min(RAMP.len() - 2);
    let (from, to, part) = (RAMP[below], RAMP[below + 1], along - below as f64);
    let [red, green, blue] = [0, 1, 2].map(|n| (from[n] + part * (to[n] - from[n])) as u8);
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// The ramp, with `labels` for its start, middle and end.
pub(super) fn key(svg: &mut Svg, y: f64, title: &str, labels: [String; 3]) {
    const STEPS: u32 = 32;
    let x = |heat: f64| 110.0 + 200.0 * heat;
    svg.text([x(0.0) - 10.0, y], Anchor::End, title);
    for step in 0..STEPS {
        let [from, to] = [step, step + 1].map(|step| f64::from(step) / f64::from(STEPS));
        svg.rectangle([x(from), y - 5.0], [x(to) + 0.5, y + 5.0], &colour(from), "none");
    }
    for (heat, label) in [0.0, 0.5, 1.0].into_iter().zip(labels) {
        svg.line([x(heat), y + 5.0], [x(heat), y + 9.0], INK);
        svg.text([x(heat), y + 18.0], Anchor::Middle, &label);
    }
}
