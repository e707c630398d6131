//! A smoothed estimate of where interruptions fall, on a logarithmic grid.
//!
//! Planning on raw samples would end contracts just before each of them. The width of the
//! smoothing is the one under which each sample is best predicted by the others, so it is wide
//! for a short or vague history and narrow where the peaks are sharp.

/// The narrowest and the widest kernel, as standard deviations in octaves. A schedule repeats
/// about once an octave, so a wider one would erase the very detail that it can exploit.
const NARROWEST: f64 = 0.01;
const WIDEST: f64 = 0.06;
/// Each width that is tried is this many times the last, which makes six of them.
const WIDTH_FACTOR: f64 = 1.4;
/// How many standard deviations the kernel reaches.
const REACH: f64 = 3.5;

/// The probability of each cell, from the number of samples in it.
pub(super) fn estimate(counts: &[f64], cells_per_octave: f64) -> Vec<f64> {
    let total: f64 = counts.iter().sum();
    let kernel_of = |octaves: f64| kernel(octaves * cells_per_octave);
    let widths = std::iter::successors(Some(NARROWEST), |width| Some(width * WIDTH_FACTOR));
    let width = if total < 2.0 {
        WIDEST
    } else {
        widths
            .take_while(|&width| width <= WIDEST)
            .map(|width| (width, leave_one_out_likelihood(counts, total, &kernel_of(width))))
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(WIDEST, |(width, _)| width)
    };
    let smoothed = smooth(counts, &kernel_of(width));
    smoothed.iter().map(|count| with_doubt(*count, total, counts.len())).collect()
}

/// A probability that allows for a fraction of a sample falling anywhere at all.
fn with_doubt(count: f64, total: f64, cells: usize) -> f64 {
    const DOUBT: f64 = 0.5;
    (count + DOUBT / cells as f64) / (total + DOUBT)
}

/// One half of a normalised Gaussian, from its centre outwards.
fn kernel(deviation: f64) -> Vec<f64> {
    let weights: Vec<f64> = (0..=(REACH * deviation).ceil() as usize)
        .map(|offset| (-0.5 * (offset as f64 / deviation).powi(2)).exp())
        .collect();
    let sum = 2.0 * weights.iter().sum::<f64>() - weights[0];
    weights.iter().map(|weight| weight / sum).collect()
}

fn smooth(counts: &[f64], kernel: &[f64]) -> Vec<f64> {
    let mut smoothed = vec![0.0; counts.len()];
    for (centre, count) in counts.iter().enumerate().filter(|(_, count)| **count > 0.0) {
        let from = centre.saturating_sub(kernel.len() - 1);
        for (cell, sum) in smoothed.iter_mut().enumerate().take(centre + kernel.len()).skip(from) {
            *sum += count * kernel[cell.abs_diff(centre)];
        }
    }
    smoothed
}

fn leave_one_out_likelihood(counts: &[f64], total: f64, kernel: &[f64]) -> f64 {
    let others = |all: f64| with_doubt((all - kernel[0]).max(0.0), total - 1.0, counts.len());
    let cells = counts.iter().zip(smooth(counts, kernel)).filter(|(count, _)| **count > 0.0);
    cells.map(|(count, all)| count * others(all).ln()).sum()
}
