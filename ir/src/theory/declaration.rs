//! Declares datatypes whose fields may hold each other, such as lists, or trees and forests.
//!
//! Datatypes that contain each other form a *group*, which is interned as a whole. A group is the same sort however it
//! was declared: in any order, and beside any other datatypes. So a certificate finds the sorts of its problem again.

use crate::graph;
use crate::sort::{Datatype, Draft, Excess, Interned, Sort, intern_recursive};

/// The datatype of each draft. Panics if a draft has no constructor, or names a sibling that does not exist.
pub fn declare_together(drafts: &[Datatype<Draft>]) -> Result<Vec<Interned<Datatype>>, Excess> {
    let mut edges = Vec::new();
    for (position, draft) in drafts.iter().enumerate() {
        for field in draft.field_sorts() {
            if let Draft::Sibling(sibling) = field {
                edges.push((position, *sibling));
            }
        }
    }

    let mut declared: Vec<Option<Interned<Datatype>>> = vec![None; drafts.len()];
    for mut part in graph::components(drafts.len(), edges) {
        part.sort_by_key(|position| &drafts[*position].name);
        let within_part = |field: &Draft| match *field {
            Draft::Sibling(sibling) => match declared[sibling] {
                Some(earlier) => Draft::Known(Sort::Data(earlier)),
                None => Draft::Sibling(part.iter().position(|other| *other == sibling).expect("it is in this part")),
            },
            known => known,
        };
        let group = part.iter().map(|position| drafts[*position].map_sorts(within_part)).collect();
        for (position, datatype) in part.into_iter().zip(declare_group(group)?) {
            declared[position] = Some(datatype);
        }
    }
    Ok(declared.into_iter().flatten().collect())
}

/// Declares a strongly connected part of the drafts.
fn declare_group(group: Vec<Datatype<Draft>>) -> Result<Vec<Interned<Datatype>>, Excess> {
    if group[0].field_sorts().any(|field| matches!(field, Draft::Sibling(_))) {
        let default_cases = default_cases(&group).ok_or(Excess::Unfounded)?;
        return intern_recursive(group, &default_cases);
    }
    let plain = group[0].map_sorts(|field| match field {
        Draft::Known(sort) => *sort,
        Draft::Sibling(_) => unreachable!("the datatype is not recursive"),
    });
    Ok(vec![Sort::data(plain)?])
}

/// For each datatype of a group, the first constructor that makes a value of the least depth. There is none if some
/// datatype has only infinite values, as a stream does.
fn default_cases(group: &[Datatype<Draft>]) -> Option<Vec<usize>> {
    let mut cases: Vec<Option<usize>> = vec![None; group.len()];
    loop {
        let has_value = |(_, field): &(String, Draft)| match field {
            Draft::Known(_) => true,
            Draft::Sibling(sibling) => cases[*sibling].is_some(),
        };
        let mut deeper = cases.clone();
        for (case, draft) in deeper.iter_mut().zip(group).filter(|(case, _)| case.is_none()) {
            *case = draft.constructors.iter().position(|constructor| constructor.fields.iter().all(has_value));
        }
        if deeper == cases {
            return cases.into_iter().collect();
        }
        cases = deeper;
    }
}
