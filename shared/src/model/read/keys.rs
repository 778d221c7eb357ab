//! Lists the keys that each section of a policy file takes. Any other key is an error.

pub const ROOT: &[&str] = &[
    "version",
    "app",
    "auth",
    "mail",
    "deletion",
    "export",
    "limits",
    "databases",
    "tables",
    "stores",
    "subjects",
    "datasets",
    "retention",
    "idle",
    "processors",
    "coverage",
    "migrations",
];
pub const APP: &[&str] = &["name", "support_email", "mail_from", "origins", "fiscal_year_end", "templates"];
pub const AUTH: &[&str] =
    &["issuer", "audience", "secret", "jwks_url", "cookie", "session_url", "claims", "parties", "clients"];
pub const CLAIMS: &[&str] = &["id", "email", "email_verified", "signed_in_at"];
pub const MAIL: &[&str] = &["smtp_url"];
pub const DELETION: &[&str] = &["grace", "confirm", "restore", "backup_window"];
pub const EXPORT: &[&str] = &["every", "link_lasts"];
pub const LIMITS: &[&str] = &["writes_per_second", "unattended_deletions"];
pub const TABLE: &[&str] = &["name", "key", "indexes"];
pub const DATABASE: &[&str] = &["url", "ca", "time_zone"];
pub const SQL_TABLE: &[&str] = &["database", "name", "key", "cascade"];
pub const STORE: &[&str] = &["buckets", "url", "region", "access_key_id", "secret"];
pub const USER: &[&str] =
    &["profile", "email", "email_verified", "by_email", "hold_flag", "hold_notice", "identify_by", "search_for"];
pub const SHARED_SUBJECT: &[&str] = &["profile", "members", "hold_flag", "hold_notice", "identify_by"];
pub const BY_EMAIL: &[&str] = &["index", "find", "id"];
pub const MEMBERS: &[&str] = &["dataset", "user", "owner", "of_user"];
pub const ROW_DATASET: &[&str] = &[
    "table",
    "index",
    "find",
    "scan",
    "where",
    "on_delete",
    "on_restore",
    "on_erase",
    "undo",
    "export",
    "deleted_marker",
    "basis",
    "keeps",
    "shared",
    "ignore",
];
pub const FILE_DATASET: &[&str] =
    &["bucket", "prefix", "object", "url_prefix", "on_delete", "on_erase", "export", "basis", "shared", "ignore"];
pub const DATASET_EXPORT: &[&str] = &["omit", "only"];
pub const EDIT: &[&str] = &["set", "null", "remove", "hash"];
pub const TEST: &[&str] = &["exists", "begins_with", "not"];
pub const RULE: &[&str] =
    &["table", "where", "from", "count_from", "keep_for", "then", "files", "tally", "review", "run", "basis"];
pub const RULE_FILE: &[&str] = &["bucket", "prefix", "object", "url_prefix", "shared", "ignore"];
pub const IDLE: &[&str] = &["where", "from", "after", "warn"];
pub const COGNITO: &[&str] = &["kind", "url", "basis", "user_pool", "on_delete"];
pub const SUPABASE: &[&str] = &["kind", "url", "basis", "secret", "on_delete"];
pub const BILLING: &[&str] = &["kind", "url", "basis", "secret", "customer", "cancel"];
pub const LOOPS: &[&str] = &["kind", "url", "basis", "secret"];
pub const WEBHOOK: &[&str] = &["kind", "url", "basis", "secret", "events"];
pub const CLERK: &[&str] = &["kind", "url", "basis", "secret", "on_delete"];
pub const HTTP: &[&str] =
    &["kind", "basis", "secret", "headers", "basic_auth", "on_delete", "on_erase", "shared", "ignore"];
pub const BASIC_AUTH: &[&str] = &["user", "password"];
pub const HTTP_CALL: &[&str] = &["method", "url", "body", "ok", "gone", "lookup"];
pub const HTTP_LOOKUP: &[&str] = &["method", "url", "body", "ok", "gone", "ids", "matching", "most"];
pub const HTTP_REPLY: &[&str] = &["status", "body"];
pub const COVERAGE: &[&str] = &["accept"];
pub const ACCEPT: &[&str] = &["table", "pattern", "reason"];
pub const MIGRATIONS: &[&str] = &["renamed", "dropped"];
