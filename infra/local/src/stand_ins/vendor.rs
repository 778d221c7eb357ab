//! The outside systems that have a stand-in.

/// Each is served under its name, which is also its `kind` in a policy.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Vendor {
    Cognito,
    Supabase,
    Stripe,
    Polar,
    Loops,
    Webhook,
}

impl Vendor {
    pub(crate) const ALL: [Self; 6] =
        [Self::Cognito, Self::Supabase, Self::Stripe, Self::Polar, Self::Loops, Self::Webhook];

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|vendor| vendor.name() == name)
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Cognito => "cognito",
            Self::Supabase => "supabase",
            Self::Stripe => "stripe",
            Self::Polar => "polar",
            Self::Loops => "loops",
            Self::Webhook => "webhook",
        }
    }
}
