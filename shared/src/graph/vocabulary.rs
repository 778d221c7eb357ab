//! Lists the words by which the graph reads the names of tables and columns. Each list has spaces between its words.

/// A column with one of these words holds a user's id, unless its values say otherwise.
pub const SURELY_USERS: &str = "user owner author creator by";

/// A column with one of these words holds an id from another system, whatever else it is called.
pub const OTHER_SYSTEMS: &str = "external remote provider legacy old upstream stripe paddle polar lemon braintree paypal \
    plaid github gitlab google apple facebook twitter slack discord telegram oauth openid saml ldap request trace";

/// The last word of a column that says which table the id beside it is from.
pub const TYPES: &str = "type kind class table";

/// A type-and-id pair with one of these names often leads to users, even if it has no such row yet.
pub const OFTEN_USERS: &str =
    "user owner author actor causer creator recipient sender record model notifiable tokenable";

/// A link with one of these words names someone whose row this is.
pub const OWNERS: &str = "user owner author sender recipient receiver buyer seller customer member follower followee \
    followed following friend commenter writer posted written uploader guest host account profile from";

/// A link with one of these words names whoever made the row, which need not be theirs any more.
pub const CREATORS: &str = "creator created added uploaded invited inviter";

/// Someone does one of these to a row that exists already, so `approved_by` names no creator, while `asked_by` does.
pub const LATER_ACTS: &str = "updated modified edited changed touched last reviewed approved accepted rejected declined \
    deleted removed archived restored closed completed resolved assigned verified confirmed checked locked banned blocked \
    suspended disabled moderated merged cancelled canceled revoked refunded referred processed handled managed published \
    pinned claimed used seen read viewed";

/// A link with one of these words only mentions a person.
pub const MENTIONED_PEOPLE: &str = "by assignee assigned reviewer approver resolver referrer referred manager moderator \
    editor updater modifier deleter mentioned actor causer impersonator lead supervisor merged moved";

/// A link with one of these words only mentions a row, and says nothing of whom the linking row belongs to.
pub const MENTIONED_ROWS: &str = "related last latest current default active pinned featured selected source original \
    copied cloned forked duplicate previous next reply quoted template linked";

/// A table of these has one row for a person, so a link to it names that person.
pub const PERSONS: &str = "user profile person persona account author customer actor employee agent";

/// A table of these says who belongs to a team.
pub const MEMBERSHIPS: &str = "member membership participant collaborator seat access";

/// One of these is a customer's own space, which serves nobody once its last member has left.
pub const TEAMS: &str = "team organization organisation org workspace tenant account company household family project";

/// One of these has members too, but may outlast all of them.
pub const GROUPS: &str = "group club channel room conversation chat board community space guild";

/// One of these stays a person's own, even inside a team.
pub const PERSONAL: &str = "session token credential password passkey authenticator otp key identity device preference \
    setting notification member membership participant collaborator seat access favorite favourite bookmark star pin \
    watch watcher view visit read draft consent profile email";

/// One of these is a dealing between a team and a person who need not be in it, so it belongs to both.
pub const DEALINGS: &str = "order booking reservation purchase review application bid enrollment enrolment donation";

/// Other people usually write these about someone's rows.
pub const RESPONSES: &str = "comment reply message answer review rating vote reaction like order booking reservation \
    purchase application bid offer report response submission post share notification favorite favourite bookmark";

/// One of these is its author's own words, whatever the column that names the author is called.
pub const WRITINGS: &str = "post comment reply message answer review feedback remark annotation";

/// If one of these names no user, a visitor with no account wrote it.
pub const BY_VISITORS: &str = "comment review reply order booking reservation rsvp";

/// One of these belongs to the rows that point at it.
pub const PARTS: &str = "address blob file attachment image avatar photo picture document scan upload media asset \
    signature contact detail data content body setting preference";

/// One of these is the app's own, however few users point at it.
pub const CATALOGS: &str = "country currency language locale plan price role permission tag category status type kind \
    product variant region city state timezone feature flag tier level label color colour theme template provider client \
    application emoji badge bucket";

/// A column with one of these words keeps track of a row, and is nobody's work.
pub const BOOKKEEPING: &str = "role type kind status state emoji reaction permission level scope position order sort rank \
    index count version weight vote uri";

/// A time with one of these words is something that a person chose.
pub const CHOSEN_TIMES: &str = "start starting end ending due scheduled check from until";

/// The law often requires a business to keep these.
pub const MONEY: &str = "invoice payment order purchase transaction charge receipt refund payout";
