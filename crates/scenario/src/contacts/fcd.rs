//! SUMO's floating car data: `<timestep time>`, with a `<vehicle id x y>` for each that is there.

use std::io::BufReader;

use super::events::{Events, Move, Reject, number, seconds};
use crate::error::{Error, counted, quoted};
use crate::input::Input;
use crate::input::xml::{Step, Tag, walk};
use crate::radio::Point;

const METRES_PER_DEGREE: f64 = 111_195.0;

pub(super) fn read(input: Input, sample: &str, events: &mut Events) -> Result<(), Error> {
    let (name, in_degrees) = (input.name().to_owned(), is_in_degrees(sample));
    let (mut latitude, mut others, mut failure) = (None, 0, None);
    let mut add = |tag: &Tag, around: &[Tag]| match (&*tag.name, around) {
        ("timestep", [_]) => events.go(time(tag)?, Move::to(Move::NOBODY, [0.0; 2])),
        ("vehicle", [_, step]) => {
            let lacks =
                || Reject::Refuse("a vehicle needs an `id`, and numbers for `x` and `y`".into());
            let (id, [x, y]) = tag.get("id").zip(place(tag)).ok_or_else(lacks)?;
            let place = match in_degrees {
                true => [x * latitude.get_or_insert(y).to_radians().cos(), y]
                    .map(|it| it * METRES_PER_DEGREE),
                false => [x, y],
            };
            let node = events.node(id)?;
            events.go(time(step)?, Move::to(node, place))
        }
        (_, [_, _]) => {
            others += 1;
            Ok(())
        }
        _ => Ok(()),
    };
    let walked = walk(BufReader::new(input.xml()), |step, tag, around| {
        let added = if step == Step::Open { add(tag, around) } else { Ok(()) };
        added.map_err(|reject| match reject {
            Reject::Skip(cause) => cause.to_owned(),
            Reject::Refuse(cause) => cause,
            Reject::Fail(error) => failure.insert(error).to_string(),
        })
    });
    walked.map_err(|fault| failure.unwrap_or_else(|| Error::new(name, fault)))?;
    events
        .notes
        .extend(in_degrees.then(|| "`x` and `y` are read as longitude and latitude".into()));
    events
        .notes
        .extend((others > 0).then(|| {
            format!("left out: {} of persons or containers", counted(others, "position"))
        }));
    Ok(())
}

fn place(vehicle: &Tag) -> Option<Point> {
    Some([number(vehicle.get("x")?)?, number(vehicle.get("y")?)?])
}

/// Seconds, or `[d:]h:m:s` with SUMO's `--human-readable-time`.
fn time(step: &Tag) -> Result<f64, Reject> {
    let text = step.get("time").unwrap_or_default();
    let parts = text
        .rsplit(':')
        .zip([1.0, 60.0, 3600.0, 86_400.0])
        .map(|(part, unit)| Some(seconds(part)? * unit));
    let time = parts.sum::<Option<f64>>().filter(|time| time.is_finite());
    time.ok_or_else(|| Reject::Refuse(format!("{} is no time", quoted(text))))
}

/// SUMO repeats its options at the top, and writes degrees with six decimals and metres with two.
fn is_in_degrees(sample: &str) -> bool {
    let (mut places, mut are_fine) = (Vec::new(), true);
    // The sample ends anywhere, and a fault shows when the file is read.
    let _ = walk(sample.as_bytes(), |_, tag, _| {
        if let Some(place) = place(tag).filter(|_| tag.name == "vehicle") {
            are_fine &= tag
                .get("y")
                .and_then(|y| y.split_once('.'))
                .is_some_and(|(_, decimals)| decimals.len() >= 5);
            places.push(place);
        }
        Ok(())
    });
    let is_near = |[x, y]: &Point| {
        x.abs() <= 180.0 && y.abs() <= 90.0 && (x - places[0][0]).hypot(y - places[0][1]) < 2.0
    };
    sample.contains(r#"fcd-output.geo value="true""#)
        || are_fine && !places.is_empty() && places.iter().all(is_near)
}
