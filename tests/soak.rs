//! The model test alone, since all of `e2e` would take longer to optimise than the soak takes to run.

#[expect(dead_code, reason = "the other fault tests use the rest of the rig")]
#[path = "e2e/faults"]
mod faults {
    mod account;
    mod model;
    mod rig;
    mod saboteur;
    mod simulation;
}
