//! Shards as job arrays within Slurm's limits.

/// Slurm takes 4,096 characters of indices, and a range of ours has at most 12.
const MOST_RANGES: usize = 300;

/// One job array. A shard's part is its index plus the offset.
#[derive(Debug, PartialEq)]
pub(super) struct Array {
    pub offset: usize,
    /// Such as `1-3,7`.
    pub indices: String,
}

/// Rising numbers as `1-3` and `7`.
pub(super) fn ranges(numbers: &[usize]) -> Vec<String> {
    let written = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    numbers.chunk_by(|a, b| a + 1 == *b).map(written).collect()
}

/// The arrays that hold these rising parts, with indices from 1 to `highest`.
pub(super) fn arrange(parts: &[usize], highest: usize) -> Vec<Array> {
    let offset_of = |part: &usize| (part - 1) / highest * highest;
    let mut arrays = Vec::new();
    for own in parts.chunk_by(|a, b| offset_of(a) == offset_of(b)) {
        let offset = offset_of(&own[0]);
        let indices: Vec<usize> = own.iter().map(|part| part - offset).collect();
        arrays.extend(
            ranges(&indices).chunks(MOST_RANGES).map(|some| Array { offset, indices: some.join(",") }),
        );
    }
    arrays
}

/// The highest index that a cluster allows, from what `scontrol show config` prints.
pub(super) fn highest_index(configuration: &str) -> usize {
    const USUAL_SIZE: usize = 1_001;
    let number_after = |key: &str| {
        let (_, rest) = configuration.split_once(key)?;
        rest.trim_start_matches([' ', '=']).split(|c: char| !c.is_ascii_digit()).next()?.parse::<usize>().ok()
    };
    let highest = number_after("MaxArraySize").unwrap_or(USUAL_SIZE).saturating_sub(1);
    highest.min(number_after("max_array_tasks").unwrap_or(usize::MAX))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_past_the_highest_index_go_in_a_second_array() {
        let parts: Vec<usize> = (1..=1_041).filter(|&part| part != 4 && part != 6).collect();
        let wanted = [(0, "1-3,5,7-1000"), (1_000, "1-41")];
        let wanted = wanted.map(|(offset, indices)| Array { offset, indices: indices.into() });
        assert_eq!(arrange(&parts, highest_index("")), wanted);
    }

    #[test]
    fn scattered_parts_stay_within_the_length_of_an_option() {
        let parts: Vec<usize> = (1..=10_000).filter(|part| part % 3 != 0).collect();
        let arrays = arrange(&parts, highest_index("MaxArraySize            = 40001\nMaxDBDMsgs = 20"));
        assert!(arrays.iter().all(|array| array.offset == 0 && array.indices.len() < 4_096));
        assert_eq!(arrays.iter().map(|array| array.indices.split(',').count()).sum::<usize>(), 3_334);
    }
}
