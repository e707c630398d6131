//! The TSPLIB format (Reinelt, 1991), for symmetric instances.

use std::collections::HashMap;

use anyhow::{Context, Result, bail, ensure};

use super::problem::{Distances, Point, Problem};

const MAX_CITIES: usize = 100_000;
/// For distances that are kept as a matrix.
const MAX_MATRIX_CITIES: usize = 5_000;
const SECTIONS: [&str; 4] =
    ["TOUR_SECTION", "NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "DISPLAY_DATA_SECTION"];

pub struct Instance {
    pub name: String,
    pub problem: Problem,
    /// Where to draw the cities, if the file says.
    pub drawing: Option<Vec<Point>>,
}

impl Instance {
    /// The same cities every time.
    pub fn random(cities: usize) -> Self {
        let mut random = fastrand::Rng::with_seed(1);
        let points: Vec<Point> =
            (0..cities).map(|_| [1e4 * random.f64(), 1e4 * random.f64()]).collect();
        let problem = Problem::new(Distances::Planar(points.clone(), |distance| distance));
        Self { name: format!("random{cities}"), problem, drawing: Some(points) }
    }
}

/// A file's `KEY : value` lines, and the numbers under each `…_SECTION` line.
#[derive(Default)]
struct Document {
    keys: HashMap<String, String>,
    sections: HashMap<String, Vec<f64>>,
}

impl Document {
    fn parse(text: &str) -> Result<Self> {
        let mut document = Self::default();
        let mut section = None;
        for (index, line) in text.lines().map(str::trim).enumerate() {
            let word = line.trim_end_matches([':', ' ']).to_uppercase();
            if word == "EOF" {
                break;
            } else if word.ends_with("_SECTION") || word == "FIXED_EDGES" {
                section = Some(word);
            } else if let Some((key, value)) = line.split_once(':') {
                document.keys.insert(key.trim().to_uppercase(), value.trim().to_owned());
            } else if let Some(section) = &section {
                let numbers = document.sections.entry(section.clone()).or_default();
                for token in line.split_whitespace() {
                    let number = token.parse().ok().filter(|number: &f64| number.abs() <= 1e12);
                    numbers.push(number.with_context(|| {
                        format!("line {}: `{token}` is not a number within ±1e12", index + 1)
                    })?);
                }
            }
        }
        Ok(document)
    }

    fn key(&self, key: &str) -> Result<&str> {
        let value = self.keys.get(key).and_then(|value| value.split_whitespace().next());
        value.with_context(|| format!("there is no `{key} : …` line; is this a TSPLIB file?"))
    }

    fn section(&self, name: &str, expected: usize) -> Result<&[f64]> {
        let numbers = self.sections.get(name).map_or(&[][..], Vec::as_slice);
        let hint = if numbers.len() < expected { "; is the file truncated?" } else { "" };
        ensure!(
            numbers.len() == expected,
            "{name} has {} numbers, but DIMENSION calls for {expected}{hint}",
            numbers.len(),
        );
        Ok(numbers)
    }

    fn points(&self, name: &str, cities: usize) -> Result<Vec<Point>> {
        let mut points = vec![None; cities];
        for row in self.section(name, 3 * cities)?.chunks(3) {
            let index = (row[0] as usize).wrapping_sub(1);
            match points.get_mut(index).filter(|_| row[0].fract() == 0.0) {
                Some(point @ None) => *point = Some([row[1], row[2]]),
                _ => bail!("{name} has city {}, but must have 1 to {cities} once each", row[0]),
            }
        }
        Ok(points.into_iter().flatten().collect())
    }

    fn matrix(&self, cities: usize) -> Result<Vec<Vec<f64>>> {
        let columns: fn(usize, usize) -> std::ops::Range<usize> =
            match self.key("EDGE_WEIGHT_FORMAT")?.to_uppercase().as_str() {
                "FULL_MATRIX" => |_, cities| 0..cities,
                "LOWER_ROW" | "UPPER_COL" => |row, _| 0..row,
                "LOWER_DIAG_ROW" | "UPPER_DIAG_COL" => |row, _| 0..row + 1,
                "UPPER_ROW" | "LOWER_COL" => |row, cities| row + 1..cities,
                "UPPER_DIAG_ROW" | "LOWER_DIAG_COL" => |row, cities| row..cities,
                other => bail!("EDGE_WEIGHT_FORMAT is {other}, not FULL_MATRIX or a triangle"),
            };
        let cells = || (0..cities).flat_map(|row| columns(row, cities).map(move |at| (row, at)));
        let mut rows = vec![vec![None; cities]; cities];
        for ((from, to), &weight) in
            cells().zip(self.section("EDGE_WEIGHT_SECTION", cells().count())?)
        {
            let is_symmetric = rows[from][to].is_none_or(|mirrored| mirrored == weight);
            ensure!(is_symmetric, "cities {} and {} have two distances", from + 1, to + 1);
            (rows[from][to], rows[to][from]) = (Some(weight), Some(weight));
        }
        Ok(rows
            .into_iter()
            .map(|row| row.iter().map(|cell| cell.unwrap_or(0.0)).collect())
            .collect())
    }
}

pub fn parse_instance(text: &str) -> Result<Instance> {
    let document = Document::parse(text)?;
    let kind = document.key("TYPE").unwrap_or("TSP");
    ensure!(kind.eq_ignore_ascii_case("TSP"), "TYPE is {kind}, but must be TSP");
    // Any other section constrains the tour, as fixed edges do, so to skip it would be wrong.
    let constrains = |(name, numbers): &(&String, &Vec<f64>)| {
        !SECTIONS.contains(&name.as_str()) && numbers.iter().any(|&number| number != -1.0)
    };
    if let Some((other, _)) = document.sections.iter().find(constrains) {
        bail!("{other} is not supported; remove it to solve the problem without it");
    }
    let metric = document.key("EDGE_WEIGHT_TYPE")?.to_uppercase();
    let most = if matches!(&*metric, "GEO" | "EXPLICIT") { MAX_MATRIX_CITIES } else { MAX_CITIES };
    let dimension = document.key("DIMENSION")?;
    let cities = (dimension.parse().ok().filter(|cities| (1..=most).contains(cities)))
        .with_context(|| format!("DIMENSION is {dimension}, but must be from 1 to {most}"))?;

    let coordinates = || document.points("NODE_COORD_SECTION", cities);
    let planar = |rule| coordinates().map(|at| (Distances::Planar(at.clone(), rule), Some(at)));
    let (distances, drawing) = match &*metric {
        "EUC_2D" => planar(|distance| (distance + 0.5) as u64 as f64)?,
        "CEIL_2D" => planar(f64::ceil)?,
        "ATT" => planar(|distance| (distance / 10f64.sqrt() - 1e-9).ceil().max(0.0))?,
        "GEO" => {
            let places = coordinates()?;
            let row = |&from| places.iter().map(|&to| kilometres(from, to)).collect();
            let map = places.iter().map(|&[latitude, longitude]| [longitude, latitude]).collect();
            (Distances::Matrix(places.iter().map(row).collect()), Some(map))
        }
        "EXPLICIT" => {
            let drawing = document.points("DISPLAY_DATA_SECTION", cities).ok();
            (Distances::Matrix(document.matrix(cities)?), drawing)
        }
        other => {
            bail!("EDGE_WEIGHT_TYPE is {other}, but must be EUC_2D, CEIL_2D, ATT, GEO or EXPLICIT")
        }
    };
    let name = document.key("NAME").unwrap_or("unnamed").to_owned();
    Ok(Instance { name, problem: Problem::new(distances), drawing })
}

/// Between two places given as `degrees.minutes` of latitude and longitude.
fn kilometres(from: Point, to: Point) -> f64 {
    #[expect(clippy::approx_constant, reason = "the published optima use this value")]
    let radians = |angle: f64| 3.141592 * (angle.trunc() + angle.fract() * 5.0 / 3.0) / 180.0;
    let ([north, east], [other_north, other_east]) = (from.map(radians), to.map(radians));
    let across = (east - other_east).cos();
    let (apart, together) = ((north - other_north).cos(), (north + other_north).cos());
    let cosine = 0.5 * ((1.0 + across) * apart - (1.0 - across) * together);
    (6378.388 * cosine.clamp(-1.0, 1.0).acos() + 1.0).trunc()
}

pub fn format_tour(name: &str, order: &[usize]) -> String {
    let cities: String = order.iter().map(|city| format!("{}\n", city + 1)).collect();
    let dimension = order.len();
    format!(
        "NAME : {name}.tour\nTYPE : TOUR\nDIMENSION : {dimension}\nTOUR_SECTION\n{cities}-1\nEOF\n"
    )
}

#[cfg(test)]
pub fn parse_tour(text: &str) -> Vec<usize> {
    let numbers = &Document::parse(text).unwrap().sections["TOUR_SECTION"];
    numbers.iter().take_while(|&&city| city > 0.0).map(|&city| city as usize - 1).collect()
}

#[test]
fn a_section_that_constrains_the_tour_is_refused() {
    let with = |section: &str| {
        let cities = "NODE_COORD_SECTION\n1 0 0\n2 0 1\n3 1 0\n";
        parse_instance(&format!("DIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\n{section}\n{cities}"))
    };
    for name in ["FIXED_EDGES_SECTION", "FIXED_EDGES", "EDGE_DATA_SECTION"] {
        let error = with(&format!("{name} :\n1 2\n-1")).err().unwrap().to_string();
        assert!(error.contains(name), "{error}");
    }
    assert_eq!(with("FIXED_EDGES_SECTION\n-1").unwrap().problem.cities(), 3);
}
