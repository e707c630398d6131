//! Grid maps in the Moving AI format (Sturtevant, 2012), and lines of sight across them.

use anyhow::{Context, Result, bail, ensure};

const MAX_SIDE: usize = 4096;

/// Cell `(x, y)` covers the unit square from that corner.
pub type Point = [f64; 2];

pub struct Grid {
    pub width: usize,
    pub height: usize,
    blocked: Vec<bool>,
}

/// A row of a scenario file.
pub struct Trip {
    pub start: Point,
    pub goal: Point,
    /// The shortest path that moves between neighbouring cells in eight directions.
    pub grid_optimum: Option<f64>,
}

pub fn distance(a: Point, b: Point) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

pub fn length_of(path: &[Point]) -> f64 {
    path.windows(2).map(|leg| distance(leg[0], leg[1])).sum()
}

impl Grid {
    pub fn parse(text: &str) -> Result<Self> {
        let mut lines = text.lines().map(str::trim).zip(1..).filter(|(line, _)| !line.is_empty());
        let header: Vec<_> =
            lines.by_ref().map(|(line, _)| line).take_while(|line| *line != "map").collect();
        let side = |name: &str| {
            let value = header.iter().find_map(|line| line.strip_prefix(name)?.trim().parse().ok());
            (value.filter(|side| (1..=MAX_SIDE).contains(side))).with_context(|| {
                format!("the header needs a line `{name} N`, from 1 to {MAX_SIDE}")
            })
        };
        let (width, height) = (side("width")?, side("height")?);
        let mut blocked = Vec::with_capacity(width * height);
        for (line, number) in lines {
            ensure!(line.len() == width, "line {number} has {} cells, not {width}", line.len());
            for cell in line.chars() {
                blocked.push(match cell {
                    '.' | 'G' | 'S' => false,
                    '@' | 'O' | 'T' | 'W' => true,
                    _ => bail!("line {number} has `{cell}`, but cells must be among .GS@OTW"),
                });
            }
        }
        let rows = blocked.len() / width;
        ensure!(rows == height, "the map has {rows} rows, not {height}; is it truncated?");
        Ok(Self { width, height, blocked })
    }

    /// Scattered blocks, with a trip from corner to corner.
    pub fn random() -> (Self, Trip) {
        let (width, height) = (240, 160);
        let mut blocked = vec![false; width * height];
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..170 {
            let (left, top) = (random.usize(8..width - 8), random.usize(..height));
            let (long, short) = (random.usize(8..30), random.usize(2..6));
            let (across, down) = if random.bool() { (long, short) } else { (short, long) };
            for y in top..height.min(top + down) {
                blocked[y * width + left..y * width + (left + across).min(width - 8)].fill(true);
            }
        }
        (
            Self { width, height, blocked },
            Trip { start: [3.5, 3.5], goal: [236.5, 156.5], grid_optimum: None },
        )
    }

    /// Everything outside the map is blocked.
    pub fn is_blocked(&self, x: i64, y: i64) -> bool {
        let is_inside = (0..self.width as i64).contains(&x) && (0..self.height as i64).contains(&y);
        !is_inside || self.blocked[y as usize * self.width + x as usize]
    }

    /// Whether the segment stays clear of every blocked cell, corners included.
    pub fn can_see(&self, a: Point, b: Point) -> bool {
        const CLEARANCE: f64 = 1e-6;
        let ([x0, y0], [x1, y1]) = if a[0] <= b[0] { (a, b) } else { (b, a) };
        let cells = |low: f64, high: f64| {
            (low - CLEARANCE).floor() as i64..=(high + CLEARANCE).floor() as i64
        };
        let y_at = |x: f64, or: f64| {
            if x0 < x && x < x1 { y0 + (y1 - y0) * (x - x0) / (x1 - x0) } else { or }
        };
        cells(x0, x1).all(|column| {
            let (enters, leaves) =
                (y_at(column as f64 - CLEARANCE, y0), y_at(column as f64 + 1.0 + CLEARANCE, y1));
            cells(enters.min(leaves), enters.max(leaves)).all(|row| !self.is_blocked(column, row))
        })
    }

    /// Checks a path by another method than the planner's: every segment against every square.
    pub fn is_collision_free(&self, path: &[Point]) -> bool {
        let touches = |[a, b]: [Point; 2], corner: Point| {
            let (mut from, mut to) = (0.0_f64, 1.0_f64);
            for axis in 0..2 {
                let crossing = |side: f64| (corner[axis] + side - a[axis]) / (b[axis] - a[axis]);
                from = from.max(crossing(0.0).min(crossing(1.0)));
                to = to.min(crossing(0.0).max(crossing(1.0)));
            }
            from <= to
        };
        let all =
            (-1..=self.height as i64).flat_map(|y| (-1..=self.width as i64).map(move |x| (x, y)));
        let mut squares =
            all.filter(|&(x, y)| self.is_blocked(x, y)).map(|(x, y)| [x as f64, y as f64]);
        !squares.any(|corner| path.windows(2).any(|leg| touches([leg[0], leg[1]], corner)))
    }

    /// Reads a scenario file for this map.
    pub fn parse_trips(&self, text: &str) -> Result<Vec<Trip>> {
        let trip = |(line, number): (&str, usize)| {
            let last: Option<Vec<f64>> =
                line.split_whitespace().rev().take(7).map(|word| word.parse().ok()).collect();
            let Some([optimum, goal_y, goal_x, y, x, height, width]) = last.as_deref() else {
                bail!("line {number} must end with the map's size, a start, a goal and a length");
            };
            let is_for_this_map = (*width, *height) == (self.width as f64, self.height as f64);
            ensure!(is_for_this_map, "line {number} is for a map of {width} by {height}");
            let (start, goal) = ([x + 0.5, y + 0.5], [goal_x + 0.5, goal_y + 0.5]);
            let is_free = |[x, y]: Point| {
                x.min(y) > 0.0 && (x + y).is_finite() && !self.is_blocked(x as i64, y as i64)
            };
            ensure!(is_free(start) && is_free(goal), "line {number} starts or ends in an obstacle");
            Ok(Trip { start, goal, grid_optimum: Some(*optimum) })
        };
        let rows = text.lines().map(str::trim).zip(1..);
        rows.filter(|(line, _)| !line.is_empty() && !line.starts_with("version"))
            .map(trip)
            .collect()
    }
}
