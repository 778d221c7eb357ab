//! Drafts and written policies on generated PostgreSQL schemas, judged only by dumps and by who truly owns each row.
//!
//! Only names can tell an owner from a reviewer, so these schemas have the names that an app would have. `MODEL_SCHEMAS`
//! says how many seeds to run, and `MODEL_SEED` gives the first.

mod builder;
mod erasure;
mod mutation;
mod parts;
mod policy;
mod renamed;
mod schema;
mod truth;

use erasure::{Erasure, Lab};
use fastrand::Rng;
use policy::Policy;

use super::schemas::seeds::each_schema;

const MUTATIONS_PER_SCHEMA: usize = 3;
const COMPLETE: &str = "the draft erased all of her content";
/// Fewer drafts than this say too little about how often a draft is complete.
const FEWEST_FOR_A_SHARE: u64 = 4;

#[test]
fn an_unedited_draft_harms_no_bystander_and_leaves_nothing_in_silence_on_postgres() {
    let tally = each_schema(6, async |site, seed| {
        let mut lab = Lab::new(site, seed, parts::generate(&mut Rng::with_seed(seed)).truth());
        let draft = lab.draft().await;
        let mut erasure = lab.erase(&draft).await;
        assert!(erasure.harm.is_empty(), "the draft harms bystanders: {:#?}", erasure.harm);
        // The nightly run deletes a team that has no member left, if the policy knows the team's members.
        if draft.lines().any(|line| line.starts_with("members = ")) {
            erasure.left.retain(|name| !lab.truth.rows[name].is_of_team);
        }
        println!("schema {seed}: the draft leaves {:?}", erasure.left);
        vec![outcome_of_draft(&erasure).to_owned()]
    });
    let all = tally.values().sum::<u64>();
    let complete = tally.get(COMPLETE).copied().unwrap_or_default();
    assert!(all < FEWEST_FOR_A_SHARE || complete * 2 >= all, "only {complete} of {all} drafts were complete");
}

#[test]
fn an_unedited_draft_harms_no_bystander_in_cycles_partitions_and_cascades_on_postgres() {
    each_schema(3, async |site, seed| {
        let mut lab = Lab::new(site, seed, renamed::generate(&mut Rng::with_seed(seed)));
        let draft = lab.draft().await;
        let erasure = lab.erase(&draft).await;
        assert!(erasure.harm.is_empty(), "the draft harms bystanders: {:#?}", erasure.harm);
        vec![if erasure.has_finished { "the erasure finished" } else { "the erasure failed" }.to_owned()]
    });
}

#[test]
fn a_wrong_result_is_always_found_and_a_right_policy_passes_on_postgres() {
    let tally = each_schema(3, async |site, seed| {
        let rng = &mut Rng::with_seed(seed);
        let schema = parts::generate(rng);
        let policy = Policy::right(rng, &schema);
        let mut lab = Lab::new(site, seed, schema.truth());
        let right = lab.erase(&policy.text()).await;
        assert!(right.has_finished, "the right policy's erasure failed");
        assert!(right.harm.keys().all(|name| policy.takes_from(name)), "the right policy harms {:#?}", right.harm);
        let is_of_team = |name: &String| lab.truth.rows[name].is_of_team;
        assert!(right.left.iter().all(is_of_team), "the right policy leaves {:#?}", right.left);
        assert!(!right.is_flagged, "the right policy does not pass `check --live` and `verify`");

        let mut outcomes = Vec::new();
        for (mutation, wrong) in mutation::draw(rng, &policy).into_iter().take(MUTATIONS_PER_SCHEMA) {
            let mut erasure = lab.erase(&format!("# The mutation is {mutation:?}.\n{}", wrong.text())).await;
            // What the right policy takes or leaves, it has accepted in so many words.
            erasure.harm.retain(|name, _| !right.harm.contains_key(name));
            erasure.left.retain(|name| !right.left.contains(name));
            outcomes.push(format!("{mutation:?}: {}", outcome_of_mutation(&erasure)));
        }
        outcomes
    });
    let found = tally.iter().filter(|(outcome, _)| outcome.ends_with("found")).count();
    assert!(tally.values().sum::<u64>() < FEWEST_FOR_A_SHARE || found > 0, "no mutation gave a wrong result");
}

fn outcome_of_draft(erasure: &Erasure) -> &'static str {
    match erasure {
        Erasure { has_finished: true, left, .. } if left.is_empty() => COMPLETE,
        Erasure { has_finished: false, has_changed_rows: false, .. } => "the erasure was refused",
        Erasure { is_flagged: true, .. } => "the draft left something, and a command said so",
        Erasure { left, .. } => panic!("the draft leaves {left:#?}, and both `check --live` and `verify` pass"),
    }
}

fn outcome_of_mutation(erasure: &Erasure) -> &'static str {
    let Erasure { harm, left, .. } = erasure;
    if !erasure.has_finished && harm.is_empty() {
        "the erasure failed"
    } else if harm.is_empty() && left.is_empty() {
        "the result is right"
    } else {
        assert!(
            erasure.has_finding,
            "no command has a finding, though the policy harms {harm:#?} and leaves {left:#?}"
        );
        "the wrong result was found"
    }
}
