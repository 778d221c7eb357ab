//! The five example policies. Each module holds its policy to every promise that its service makes.

mod dev;
mod immediate;
mod ninety_day;
mod statutory;
mod thirty_day;
mod workspace;

/// Supabase's ids are UUIDs.
pub const ANA: &str = "0a6f1c52-7d3e-4b19-9a41-5c2e8f70d001";
pub const BEN: &str = "1b7e2d63-8e4f-4c2a-8b52-6d3f9081e002";
