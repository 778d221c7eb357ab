//! A random policy for one set of tables: parents and children, overlapping datasets, rules over day 0's marks, and a
//! table that its author may have forgotten.

use fastrand::Rng;

pub struct Generated {
    pub text: String,
    pub deletes_sites_on_day_zero: bool,
    pub masks_messages: bool,
    pub has_flag: bool,
}

pub fn generate(rng: &mut Rng) -> Generated {
    let mut pick = |choices: &[&'static str]| *rng.choice(choices).unwrap();
    let profile = pick(&[
        "'keep'",
        "{ set = { 'flags.gone' = true } }",
        "{ remove = ['email', 'handle', 'face'] }",
        "{ null = ['handle'], hash = ['email'] }",
    ]);
    let sites = pick(&[
        "'keep'",
        "'delete'",
        "{ set = { binned = '{now}' } }",
        "{ set = { owner = 'nobody', binned = '{now}' } }",
        "{ set = { owner = '{uuid}' } }",
        "{ remove = ['owner'] }",
        "{ remove = ['slug'] }",
    ]);
    let kept_sites = pick(&["'delete'", "'delete'", "{ remove = ['owner', 'text'] }\nbasis = 'Statistics'"]);
    let (pages, messages) = (
        pick(&["'keep'", "{ set = { hidden = true } }", "{ remove = ['blob'] }"]),
        pick(&["'keep'", "{ null = ['text'] }"]),
    );
    let (by_slug, by_handle) = (pick(&["", ", by_slug = ['slug']"]), pick(&["", ", by_handle = ['handle']"]));
    let by_email = pick(&["false", "{ index = 'by_email', find = { email = '{email}' }, id = 'id' }"]);
    let (flag, ignore) = (pick(&["", "hold_flag = 'held'"]), pick(&["", "ignore = 'faces/0'"]));
    let drafts = pick(&[
        "",
        "[datasets.drafts]\ntable = 'pages'\nfind = { site = '{sites.slug}' }\nwhere = { draft = true }\non_delete.null = ['text']\non_erase = 'delete'",
    ]);
    let logs = pick(&[
        "",
        "[datasets.logs]\ntable = 'logs'\nscan = true\nwhere = { 'by.user' = '{user.id}' }\non_erase = 'delete'",
    ]);
    let trash = pick(&["", "[retention.trash]\ntable = 'sites'\nfrom = 'binned'\nkeep_for = '1d'\nthen = 'delete'"]);
    let (likes, reactions) =
        (pick(&["'keep'", "{ remove = ['likes[]'] }"]), pick(&["'keep'", "{ remove = ['reactions.{user.id}'] }"]));
    let replies = pick(&[
        "'keep'",
        "{ remove = ['replies[]'] }",
        "{ set = { 'replies[].name' = 'Former' } }",
        "{ set = { 'replies[].by' = 'gone' } }",
    ]);
    let text = format!(
        r#"
version = 1
app = {{ name = "Model", support_email = "help@example.com", mail_from = "model@example.com" }}
auth = {{ issuer = "model", audience = "model", secret = "${{JWT_SECRET}}" }}
deletion = {{ grace = "10d", confirm = "flag", backup_window = "3d" }}

[tables]
users = {{ key = ["id"], indexes = {{ by_email = ["email"]{by_handle} }} }}
sites = {{ key = ["id"], indexes = {{ by_owner = ["owner"]{by_slug} }} }}
pages = {{ key = ["site", "id"] }}
messages = {{ key = ["id"], indexes = {{ by_sender = ["sender"], by_recipient = ["recipient"] }} }}
orders = {{ key = ["contact", "id"] }}
inbox = {{ key = ["handle", "id"] }}
logs = {{ key = ["id"] }}
boards = {{ key = ["id"] }}

[subjects.user]
profile = "users"
email = "email"
email_verified = true
by_email = {by_email}
{flag}

[datasets]
users = {{ table = "users", find = {{ id = "{{user.id}}" }}, on_delete = {profile}, on_erase = "delete" }}
pages = {{ table = "pages", find = {{ site = "{{sites.slug}}" }}, on_delete = {pages}, on_erase = "delete" }}
blobs = {{ bucket = "media", object = "{{pages.blob}}", url_prefix = "https://cdn.example.org", on_erase = "delete" }}
orders = {{ table = "orders", find = {{ contact = "{{user.email}}" }}, on_erase = "delete" }}
inbox = {{ table = "inbox", find = {{ handle = "{{users.handle|lower}}" }}, on_erase = "delete" }}
sent = {{ table = "messages", index = "by_sender", find = {{ sender = "{{user.id}}" }}, on_delete = {messages}, on_erase = "keep", basis = "Threads" }}
received = {{ table = "messages", index = "by_recipient", find = {{ recipient = "{{user.id}}" }}, on_erase = "keep", basis = "Threads" }}
likes = {{ table = "boards", scan = true, where."likes[]" = "{{user.id}}", on_delete = {likes}, on_erase.remove = ["likes[]"] }}
replies = {{ table = "boards", scan = true, where."replies[].by" = "{{user.id}}", on_delete = {replies}, on_erase.remove = ["replies[]"] }}
reactions = {{ table = "boards", scan = true, where."reactions.{{user.id}}".exists = true, on_delete = {reactions}, on_erase.remove = ["reactions.{{user.id}}"] }}

[datasets.sites]
table = "sites"
index = "by_owner"
find = {{ owner = "{{user.id}}" }}
on_delete = {sites}
on_erase = {kept_sites}

[datasets.faces]
bucket = "media"
object = "{{users.face}}"
on_erase = "delete"
{ignore}

{drafts}

{logs}

{trash}
"#
    );
    Generated {
        text,
        deletes_sites_on_day_zero: sites == "'delete'",
        masks_messages: messages != "'keep'",
        has_flag: !flag.is_empty(),
    }
}

/// The same policy, with the parent dataset under its other name.
pub fn renamed(text: &str) -> String {
    let (from, to) = if text.contains("[datasets.sites]") { ("sites", "homes") } else { ("homes", "sites") };
    text.replace(&format!("[datasets.{from}]"), &format!("[datasets.{to}]"))
        .replace(&format!("{{{from}."), &format!("{{{to}."))
}
