//! Cities, the distances between them, and who is near whom.

/// How many of its nearest cities each city tries to link to.
const NEIGHBOURS: usize = 8;

pub type Point = [f64; 2];

pub enum Distances {
    /// A function of the straight-line distance that never decreases, such as rounding.
    Planar(Vec<Point>, fn(f64) -> f64),
    /// Row by row.
    Matrix(Vec<Vec<f64>>),
}

pub struct Problem {
    distances: Distances,
    /// For each city, its nearest others and the distances to them, nearest first.
    neighbours: Vec<Vec<(usize, f64)>>,
}

impl Problem {
    pub fn new(distances: Distances) -> Self {
        let nearest = match &distances {
            Distances::Planar(points, _) => nearest_in_plane(points),
            Distances::Matrix(rows) => rows.iter().enumerate().map(nearest_in_row).collect(),
        };
        let mut problem = Self { distances, neighbours: Vec::new() };
        let measured = |(city, others): (usize, Vec<usize>)| {
            others.into_iter().map(|other| (other, problem.distance(city, other))).collect()
        };
        problem.neighbours = nearest.into_iter().enumerate().map(measured).collect();
        problem
    }

    pub fn cities(&self) -> usize {
        self.neighbours.len()
    }

    pub fn neighbours(&self, city: usize) -> &[(usize, f64)] {
        &self.neighbours[city]
    }

    pub fn distance(&self, from: usize, to: usize) -> f64 {
        match &self.distances {
            Distances::Planar(points, rule) => rule(squared(points[from], points[to]).sqrt()),
            Distances::Matrix(rows) => rows[from][to],
        }
    }

    /// The length of the closed tour that visits the cities in this order.
    pub fn length(&self, order: &[usize]) -> f64 {
        let legs = order.iter().zip(order.iter().cycle().skip(1));
        legs.map(|(&from, &to)| self.distance(from, to)).sum()
    }
}

fn squared(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)
}

fn nearest_in_row((city, row): (usize, &Vec<f64>)) -> Vec<usize> {
    let mut others: Vec<usize> = (0..row.len()).filter(|&other| other != city).collect();
    others.sort_by(|&a, &b| row[a].total_cmp(&row[b]));
    others[..others.len().min(NEIGHBOURS)].to_vec()
}

/// Sweeps outwards along the wider axis, until that axis alone rules out anything nearer.
fn nearest_in_plane(points: &[Point]) -> Vec<Vec<usize>> {
    let extent = |axis: usize| {
        let values = || points.iter().map(|point| point[axis]);
        values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min)
    };
    let axis = usize::from(extent(1) > extent(0));
    let mut sorted: Vec<usize> = (0..points.len()).collect();
    sorted.sort_by(|&a, &b| points[a][axis].total_cmp(&points[b][axis]));

    let mut nearest = vec![Vec::new(); points.len()];
    for (rank, &city) in sorted.iter().enumerate() {
        let mut found: Vec<(f64, usize)> = Vec::with_capacity(NEIGHBOURS + 1);
        let mut consider = |&other: &usize| {
            let furthest = found.get(NEIGHBOURS - 1).map_or(f64::INFINITY, |found| found.0);
            let distance = squared(points[city], points[other]);
            if distance < furthest {
                found.insert(found.partition_point(|near| near.0 <= distance), (distance, other));
                found.truncate(NEIGHBOURS);
            }
            (points[city][axis] - points[other][axis]).powi(2) < furthest
        };
        sorted[rank + 1..].iter().all(&mut consider);
        sorted[..rank].iter().rev().all(&mut consider);
        nearest[city] = found.into_iter().map(|(_, other)| other).collect();
    }
    nearest
}
