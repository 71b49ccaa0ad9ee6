//! The options that some threshold makes the best.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Standing {
    /// With the cost of each unit of effect that it adds to the one before, unless it is the cheapest.
    Frontier(Option<f64>),
    /// Another costs no more and does no less.
    Dominated,
    /// A mix of two others costs less for the same effect.
    ExtendedlyDominated,
    /// It has the cost and effect of an earlier one on the frontier.
    Tied,
}

/// Ratios nearer than this are equal but for rounding.
const ALIKE: f64 = 1e-12;

/// Takes each option's mean cost and effect. Gives their positions, from the cheapest, with their standing.
pub fn frontier(means: &[[f64; 2]]) -> Vec<(usize, Standing)> {
    let mut order: Vec<usize> = (0..means.len()).collect();
    // Adding 0 turns -0 into 0.
    let key = |at: usize| [means[at][0] + 0.0, 0.0 - means[at][1]];
    order.sort_by(|&a, &b| key(a)[0].total_cmp(&key(b)[0]).then(key(a)[1].total_cmp(&key(b)[1])));
    let icer = |from: usize, to: usize| (means[to][0] - means[from][0]) / (means[to][1] - means[from][1]);

    let (mut standings, mut kept) = (vec![Standing::Dominated; means.len()], Vec::<usize>::new());
    for &option in &order {
        if kept.last().is_some_and(|&last| means[option][1] <= means[last][1]) {
            continue;
        }
        while let [.., before, last] = kept[..]
            && icer(before, last) > (1.0 + ALIKE) * icer(last, option)
        {
            standings[last] = Standing::ExtendedlyDominated;
            kept.pop();
        }
        standings[option] = Standing::Frontier(kept.last().map(|&last| icer(last, option)));
        kept.push(option);
    }

    for pair in order.windows(2).filter(|pair| means[pair[0]] == means[pair[1]]) {
        standings[pair[1]] = match standings[pair[0]] {
            Standing::Frontier(_) => Standing::Tied,
            other => other,
        };
    }
    order.into_iter().map(|option| (option, standings[option])).collect()
}
