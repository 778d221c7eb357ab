//! Checks that the profile's `email` holds addresses, and not ciphertext or digests.

use offramp::unstable::is_not_an_address;
use offramp::unstable::model::{Dataset, Policy, Table, USER};
use offramp::value::{Path, Value};

use super::finding::{Finding, Verdict};

/// Returns the user's profile and the path of its current address, if the profile is in this table.
pub fn profile_in<'a>(policy: &'a Policy, table: &Table) -> Option<(&'a Dataset, &'a Path)> {
    let profile = policy.profile(USER).ok().filter(|it| it.source.name() == table.name)?;
    Some((profile, policy.kind(USER).ok()?.email.first()?))
}

/// Reports the attribute if most of these values are not addresses. Offramp's own masks do not count.
pub fn unreadable<'v>(
    policy: &Policy,
    profile: &Dataset,
    path: &Path,
    values: impl Iterator<Item = &'v Value>,
) -> Option<Finding> {
    let values = values.filter(|value| !profile.could_have_masked(path, value));
    let values = Vec::from_iter(values.flat_map(Value::identifiers));
    let others = values.iter().filter(|value| is_not_an_address(value)).count();
    let (verdict, loss) = match policy.datasets.iter().any(|dataset| dataset.by_address) {
        true => (Verdict::Problem, "{user.email} finds nothing and no mail is sent"),
        false => (Verdict::Warning, "no mail is sent and `verify` has no address to look for"),
    };
    let detail = format!(
        "`{path}` holds no address in {others} of {} sampled values, so {loss}; \
        if it is encrypted, find rows by a column that the app derives from it, such as {{profile.email_hash}}",
        values.len()
    );
    (others * 2 > values.len()).then_some((verdict, detail))
}
