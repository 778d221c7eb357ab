//! Checks that every future and iterator that a promised function of 6273bfe returns is `Send`.
//!
//! A signature does not say whether its `async` or `impl Trait` result is `Send`, so only the compiler can check that.

fn any<T>() -> T {
    unreachable!()
}

fn is_send(_: impl Send) {}

#[expect(dead_code, reason = "The calls are only type-checked.")]
fn promised() {
    is_send(offramp::Environment::iter(any()));
    is_send(offramp::Identity::drop_taken_addresses(any(), any()));
    is_send(offramp::Identity::owner_of(any(), any()));
    is_send(offramp::Identity::read_profile(any(), any()));
    is_send(offramp::Identity::vetted(any(), any(), any()));
    is_send(offramp::Offramp::connect(any(), any()));
    is_send(offramp::Offramp::connect_as(any(), any(), any(), any()));
    is_send(offramp::Offramp::connect_to(any(), any(), any(), any()));
    is_send(offramp::Offramp::connect_with(any(), any(), any()));
    is_send(offramp::aws::Aws::reveal(any(), any()));
    is_send(offramp::aws::Backoff::wait(any(), any()));
    is_send(offramp::aws::retrying(|| async { Ok(()) }));
    is_send(offramp::catalog::Catalog::backups(any(), any()));
    is_send(offramp::catalog::Catalog::describe(any(), any()));
    is_send(offramp::catalog::Catalog::expiry_attribute(any(), any()));
    is_send(offramp::catalog::Catalog::recovery_days(any(), any()));
    is_send(offramp::catalog::Catalog::sample(any(), any(), any()));
    is_send(offramp::catalog::Catalog::table_names(any()));
    is_send(offramp::concurrent::all(any(), vec![async { Ok(()) }]));
    is_send(offramp::concurrent::each(any(), vec![async {}]));
    is_send(offramp::data::Bucket::list(any(), any(), any()));
    is_send(offramp::data::Bucket::open(any(), any()));
    is_send(offramp::data::Lookups::all_matching(any(), any()));
    is_send(offramp::data::Search::read(any(), any(), any(), any(), any()));
    is_send(offramp::data::Search::read_all(any(), any(), any()));
    is_send(offramp::data::Walk::count(any()));
    is_send(offramp::data::get_rows(any(), any(), any()));
    is_send(offramp::export::download_url(any(), any(), any()));
    is_send(offramp::export::request(any(), any(), any(), any()));
    is_send(offramp::export::write(any(), any(), any(), any()));
    is_send(offramp::holds::HoldCheck::covers(any(), any(), any()));
    is_send(offramp::holds::HoldCheck::covers_named(any(), any(), any()));
    is_send(offramp::holds::HoldCheck::covers_part(any()));
    is_send(offramp::holds::HoldCheck::covers_place(any(), any()));
    is_send(offramp::holds::HoldCheck::covers_subject(any()));
    is_send(offramp::holds::HoldCheck::may_tell_subject(any()));
    is_send(offramp::holds::add_lookups(any(), any(), any(), any()));
    is_send(offramp::holds::find(any(), any()));
    is_send(offramp::holds::is_held(any(), any()));
    is_send(offramp::holds::lift(any(), any(), any()));
    is_send(offramp::holds::list(any()));
    is_send(offramp::holds::place(any(), any(), any(), any(), any()));
    is_send(offramp::jobs::nudge(any(), any()));
    is_send(offramp::jobs::run(any(), any(), any()));
    is_send(offramp::jobs::run_all(any(), any(), any()));
    is_send(offramp::jobs::run_due(any(), any()));
    is_send(offramp::jobs::stuck(any()));
    is_send(offramp::jobs::wake_held(any(), any()));
    is_send(offramp::lifecycle::Standing::of(any(), any()));
    is_send(offramp::lifecycle::ask_by_address(any(), any(), any()));
    is_send(offramp::lifecycle::ask_to_confirm(any(), any(), any()));
    is_send(offramp::lifecycle::carry_out(any(), any(), any()));
    is_send(offramp::lifecycle::caveats(any(), any()));
    is_send(offramp::lifecycle::check_link(any(), any()));
    is_send(offramp::lifecycle::delete(any(), any()));
    is_send(offramp::lifecycle::deleted_rows(any(), any(), any()));
    is_send(offramp::lifecycle::erase(any(), any()));
    is_send(offramp::lifecycle::notes(any(), any()));
    is_send(offramp::lifecycle::reopen(any(), any()));
    is_send(offramp::lifecycle::require_owner(any(), any(), any()));
    is_send(offramp::lifecycle::restore(any(), any()));
    is_send(offramp::lifecycle::skip(any(), any(), any(), any()));
    is_send(offramp::lifecycle::status(any(), any()));
    is_send(offramp::lifecycle::status_with_caveats(any(), any()));
    is_send(offramp::lifecycle::subject_behind(any(), any()));
    is_send(offramp::lifecycle::undelete(any(), any(), any(), any(), any()));
    is_send(offramp::mail::suppression::is_suppressed(any(), any()));
    is_send(offramp::mail::suppression::suppress(any(), any(), any()));
    is_send(offramp::policy::Dataset::masked_owners(any()));
    is_send(offramp::policy::KeySchema::attributes(any()));
    is_send(<offramp::policy::Selector>::conditions(any()));
    is_send(<offramp::policy::Selector>::paths(any()));
    is_send(offramp::policy::Table::key_attributes(any()));
    is_send(offramp::policy::Table::primary_key(any()));
    is_send(offramp::policy::Template::placeholders(any()));
    is_send(offramp::proof::earlier_receipts(any(), any()));
    is_send(offramp::proof::examine(any(), any(), any()));
    is_send(offramp::proof::plan(any(), any()));
    is_send(offramp::proof::plan_with_caveats(any(), any()));
    is_send(offramp::proof::queue_replay(any(), any(), any()));
    is_send(offramp::proof::receipt(any(), any()));
    is_send(offramp::proof::replayable(any()));
    is_send(offramp::proof::verify(any(), any()));
    is_send(offramp::requests::add(any(), any(), any(), any()));
    is_send(offramp::requests::closed(any(), any()));
    is_send(offramp::requests::mark(any(), any(), any(), any()));
    is_send(offramp::requests::open(any()));
    is_send(offramp::retention::last_approval(any(), any()));
    is_send(offramp::retention::last_run(any(), any()));
    is_send(offramp::retention::preview(any(), any()));
    is_send(offramp::retention::review::decide(any(), any(), any(), any()));
    is_send(offramp::retention::review::decisions(any(), any()));
    is_send(offramp::retention::review::listed_rows(any(), any(), any()));
    is_send(offramp::retention::review::waiting(any()));
    is_send(offramp::retention::start(any(), any()));
    is_send(offramp::retention::start_on_schedule(any(), any()));
    is_send(offramp::retention::tally::read(any(), any()));
    is_send(offramp::schedules::nightly(any(), any()));
    is_send(offramp::schedules::prune(any(), any()));
    is_send(offramp::schedules::purge(any(), any()));
    is_send(offramp::schedules::tick(any(), any()));
    is_send(offramp::state::Tombstone::of(any(), any()));
    is_send(offramp::state::audit::trail(any(), any()));
    is_send(offramp::state::due(any(), any(), any()));
    is_send(offramp::state::limits::Limit::take(any(), any(), any()));
    is_send(offramp::state::limits::prune(any(), any()));
    is_send(offramp_local::Queue::drained(any()));
    is_send(offramp_local::Stack::deliver_one(any()));
    is_send(offramp_local::Stack::invoke(any(), any(), any()));
    is_send(offramp_local::Stack::redeploy(any(), [("", "")]));
    is_send(offramp_local::Stack::start(any()));
    is_send(offramp_local::Stack::start_with_sql(any(), any()));
    is_send(offramp_local::Stack::stop(any()));
    is_send(offramp_local::Storage::file(any(), any(), any()));
    is_send(offramp_local::Storage::listing(any(), any()));
    is_send(offramp_local::Storage::load(any(), any()));
    is_send(offramp_local::Storage::put_file(any(), any(), any(), any()));
    is_send(offramp_local::Storage::put_rows(any(), any(), any()));
    is_send(offramp_local::Storage::rows(any(), any(), any()));
}
