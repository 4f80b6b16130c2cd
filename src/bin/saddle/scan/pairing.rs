//! Matches a scan with its baseline after the code has changed: files by their paths, even if the project has moved, and
//! the loops of a function by their keys (hashes of the code that a verdict depends on) or by the likeness of their lines.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::baseline::{Baseline, KnownLoop};
use super::report::{FunctionReport, LoopReport, Outcome};

/// What is left of two paths without the end that they share.
fn differing_starts<'a>(mut old: &'a Path, mut new: &'a Path) -> (&'a Path, &'a Path) {
    while old.file_name().is_some() && old.file_name() == new.file_name() {
        (old, new) = (old.parent().unwrap_or(old), new.parent().unwrap_or(new));
    }
    (old, new)
}

/// Gives the baseline's files the names that they have in this scan, which may run in another folder. Each function
/// that both have in files of one name votes for the change of folder that would explain it.
pub fn rebase(baseline: &mut Baseline, functions: &[FunctionReport]) {
    let mut namesakes: BTreeMap<_, Vec<&FunctionReport>> = BTreeMap::new();
    for function in functions {
        namesakes.entry((&function.name, Path::new(&function.place.file).file_name())).or_default().push(function);
    }
    let mut ballots = Vec::new();
    for known in &baseline.functions {
        let file = Path::new(&known.file);
        for function in namesakes.get(&(&known.name, file.file_name())).into_iter().flatten() {
            // A lone namesake may be another function, so it takes a key or a second vote to move the baseline.
            let is_same = !baseline.has_keys() || function.loops.iter().any(|found| known.has_key(&found.key));
            ballots.push((file, differing_starts(file, Path::new(&function.place.file)), if is_same { 2 } else { 1 }));
        }
    }

    // A scan of a part of the project must not take the files of another part for its own.
    let may_be_unmoved = ballots.iter().any(|(_, (old, new), _)| old == new);
    let mut votes: BTreeMap<(&Path, &Path), usize> = BTreeMap::new();
    for (file, (old, new), weight) in ballots {
        if old == new || !(may_be_unmoved && file.exists()) {
            *votes.entry((old, new)).or_default() += weight;
        }
    }

    // No change comes first in the map, and so wins a tie.
    let Some(((old, new), 2..)) = votes.into_iter().min_by_key(|(_, count)| Reverse(*count)) else { return };
    let (old, new) = (PathBuf::from(old), PathBuf::from(new));
    let rename = |file: &str| match Path::new(file).strip_prefix(&old) {
        Ok(rest) => new.join(rest).display().to_string(),
        Err(_) => file.to_owned(),
    };
    for known in &mut baseline.functions {
        known.file = rename(&known.file);
    }
    let without_loops = std::mem::take(&mut baseline.without_loops);
    baseline.without_loops = without_loops.into_iter().map(|(file, names)| (rename(&file), names)).collect();
}

/// For each new loop, the old loop with the same key, or else that with the most similar line of source.
/// Among equals, the order decides.
pub fn pair_loops<'a>(old: &'a [KnownLoop], new: &[LoopReport]) -> Vec<Option<&'a KnownLoop>> {
    let mut partners: Vec<Option<usize>> = vec![None; new.len()];
    let mut is_taken = vec![false; old.len()];
    for (partner, found) in partners.iter_mut().zip(new) {
        *partner = (0..old.len()).find(|index| !is_taken[*index] && old[*index].key.as_ref() == Some(&found.key));
        if let Some(index) = *partner {
            is_taken[index] = true;
        }
    }

    // Where loops are gone, the hangs whose line is gone count as those, so that they excuse no other loop.
    let mut surplus = old.len().saturating_sub(new.len());
    for (index, known) in old.iter().enumerate() {
        let is_gone = known.key.is_some() && new.iter().all(|found| found.code != known.code);
        if surplus > 0 && !is_taken[index] && is_gone && known.outcome() > Outcome::Unknown {
            (is_taken[index], surplus) = (true, surplus - 1);
        }
    }

    let mut candidates = Vec::new();
    for position in (0..new.len()).filter(|position| partners[*position].is_none()) {
        for index in (0..old.len()).filter(|index| !is_taken[*index]) {
            let likeness = strsim::sorensen_dice(&old[index].code, &new[position].code);
            candidates.push((Reverse((likeness * 1000.0) as u32), position, index));
        }
    }
    candidates.sort();
    for (_, position, index) in candidates {
        if partners[position].is_none() && !is_taken[index] {
            (partners[position], is_taken[index]) = (Some(index), true);
        }
    }

    let mut pairs = Vec::new();
    for (position, (found, partner)) in new.iter().zip(partners).enumerate() {
        let mut known = partner.map(|index| &old[index]);
        // An edited line may only look like another loop's. So the loop that stood in its place counts if it was better.
        if let Some(alike) = known
            && old.len() == new.len()
            && alike.code != found.code
            && alike.key.as_ref() != Some(&found.key)
            && old[position].outcome() < alike.outcome()
        {
            known = Some(&old[position]);
        }
        pairs.push(known);
    }
    pairs
}
