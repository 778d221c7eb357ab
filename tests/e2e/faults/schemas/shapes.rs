//! Generates a schema that has the given kinds.
//!
//! Every cycle between tables has a link that is nullable or deferrable, so one user's rows can always be deleted.

use fastrand::Rng;

use super::kinds::Kind;
use super::schema::{Action, BODY, Found, HANDLE, ID, Link, NOTE, PROFILES, Schema, TENANT, Table};

/// More rows than Offramp deletes in one batch.
const LONGER_THAN_A_BATCH: usize = 2050;
const ALL_ACTIONS: [Action; 5] =
    [Action::Nothing, Action::Restrict, Action::Cascade, Action::SetNull, Action::SetDefault];

struct Shaper<'a> {
    rng: &'a mut Rng,
    kinds: &'a [Kind],
    schema: Schema,
}

pub fn generate(rng: &mut Rng, kinds: &[Kind]) -> Schema {
    let mut shaper = Shaper { rng, kinds, schema: Schema::of_profiles() };
    shaper.add_tables();
    shaper.add_links();
    shaper.add_masks();
    if shaper.has(Kind::Updates) {
        shaper.add_handles();
    }
    if shaper.has(Kind::Refusals) && shaper.rng.bool() {
        let cascading = shaper.schema.links.iter().filter(|link| !link.on_delete.refuses());
        shaper.schema.unlisted = shaper.rng.choice(Vec::from_iter(cascading.map(|link| link.child)));
    }
    shaper.schema
}

impl Shaper<'_> {
    fn has(&self, kind: Kind) -> bool {
        self.kinds.contains(&kind)
    }

    /// Returns a table that has a dataset, has no shared rows, and passes `fits`.
    fn pick(&mut self, fits: impl Fn(usize, &Schema) -> bool) -> Option<usize> {
        let schema = &self.schema;
        let is_usable = |at: &usize| schema.tables[*at].found != Found::Never && !schema.tables[*at].has_shared_rows;
        self.rng.choice(Vec::from_iter((0..schema.tables.len()).filter(is_usable).filter(|at| fits(*at, schema))))
    }

    fn pick_any(&mut self) -> usize {
        self.pick(|_, _| true).unwrap_or(PROFILES)
    }

    fn add_tables(&mut self) {
        self.add_child(PROFILES);
        for _ in 0..self.rng.usize(1..=2) {
            let parent = self.pick_any();
            self.add_child(parent);
        }
        if self.has(Kind::PointedAt) {
            for _ in 0..self.rng.usize(1..=2) {
                let table = self.add_pointed_at();
                self.schema.tables[table].shared = if self.rng.bool() { "leave" } else { "never" };
                if self.rng.u8(..4) == 0 {
                    self.add_child(table);
                }
            }
        }
        if self.has(Kind::Shared) {
            let table = self.add_pointed_at();
            self.schema.tables[table].has_shared_rows = true;
            self.schema.tables[table].shared = if self.rng.u8(..4) == 0 { "take" } else { "leave" };
        }
        if self.has(Kind::Cascades) {
            let mut parent = self.pick_any();
            for _ in 0..self.rng.usize(1..=2) {
                let table = self.add_table(Found::Never);
                let is_nullable = self.rng.bool();
                self.add_link(table, parent, is_nullable);
                parent = table;
            }
        }
    }

    fn add_table(&mut self, found: Found) -> usize {
        let position = self.schema.tables.len();
        let mut table = Table::new(&format!("t{position}"), found);
        // The first table is composite whenever any may be, so that a composite cycle has a table to go through.
        let may_be_composite = self.has(Kind::CompositeKeys) || self.has(Kind::CompositeCycles);
        table.is_composite = may_be_composite && (position == 1 || self.rng.bool());
        table.is_partitioned = self.has(Kind::Partitions) && self.rng.bool();
        self.schema.tables.push(table);
        position
    }

    fn add_child(&mut self, parent: usize) -> usize {
        let table = self.add_table(Found::ByParent(self.schema.links.len()));
        let is_nullable = self.rng.bool();
        let is_enforced = self.rng.u8(..6) > 0;
        self.add_link(table, parent, is_nullable).is_enforced = is_enforced;
        table
    }

    fn add_pointed_at(&mut self) -> usize {
        let pointer = self.pick_any();
        let table = self.add_table(Found::ByPointer(self.schema.links.len()));
        let is_nullable = self.rng.bool();
        self.add_link(pointer, table, is_nullable);
        table
    }

    /// Adds the links by which no dataset is found.
    fn add_links(&mut self) {
        let may_cross = self.has(Kind::Cascades) || self.has(Kind::Refusals);
        for _ in 0..self.rng.usize(1..=2) {
            let child = self.pick(|at, _| at != PROFILES).unwrap_or(PROFILES);
            let below = self.schema.referring_to(child, |_| true);
            if let Some(parent) = self.pick(|at, _| at != child && !below.contains(&at)) {
                let is_nullable = self.rng.bool();
                self.add_link(child, parent, is_nullable).may_cross = may_cross;
            }
        }
        if self.has(Kind::NullableCycles) {
            let (child, parent) = self.ends_of_a_cycle();
            self.add_link_with(child, parent, true, false).may_cross = may_cross;
        }
        if self.has(Kind::CompositeCycles) {
            let (child, parent) = self.ends_of_a_composite_cycle();
            self.add_link_with(child, parent, true, true);
        }
        if self.has(Kind::DeferredCycles) {
            let (child, parent) = self.ends_of_a_cycle();
            let deferral = if self.rng.bool() { " DEFERRABLE INITIALLY DEFERRED" } else { " DEFERRABLE" };
            let link = self.add_link(child, parent, false);
            link.on_delete = Action::Nothing;
            link.deferral = deferral;
        }
        // Some versions of PostgreSQL do not enforce a partitioned table's reference to itself.
        if self.has(Kind::SelfReferences)
            && let Some(table) = self.pick(|at, schema| !schema.tables[at].is_partitioned)
        {
            let is_nullable = table == PROFILES || self.rng.u8(..3) > 0;
            self.add_link(table, table, is_nullable).may_cross = may_cross;
        }
        if self.has(Kind::LongChains) {
            let parent = self.pick_any();
            let table = self.add_child(parent);
            let is_nullable = self.rng.bool();
            self.schema.tables[table].is_partitioned = false;
            self.schema.tables[table].chain =
                if self.rng.u8(..6) == 0 { LONGER_THAN_A_BATCH } else { self.rng.usize(10..100) };
            self.add_link(table, table, is_nullable);
        }
    }

    /// Returns two tables such that a link from the first to the second closes a cycle.
    fn ends_of_a_cycle(&mut self) -> (usize, usize) {
        loop {
            let child = self.pick_any();
            let below = self.schema.referring_to(child, |_| true);
            if let Some(parent) = self.pick(|at, _| at != child && below.contains(&at)) {
                return (child, parent);
            }
        }
    }

    fn ends_of_a_composite_cycle(&mut self) -> (usize, usize) {
        loop {
            let (child, parent) = self.ends_of_a_cycle();
            if self.schema.tables[parent].is_composite {
                return (child, parent);
            }
        }
    }

    fn add_link(&mut self, child: usize, parent: usize, is_nullable: bool) -> &mut Link {
        let shares_tenant = self.rng.bool();
        self.add_link_with(child, parent, is_nullable, shares_tenant)
    }

    /// A link to a composite key either shares the child's own tenant column, or has a second column for the tenant.
    fn add_link_with(&mut self, child: usize, parent: usize, is_nullable: bool, shares_tenant: bool) -> &mut Link {
        let name = format!("{}_{}", self.schema.tables[parent].name, self.schema.links.len());
        let is_composite = self.schema.tables[parent].is_composite;
        let table = &mut self.schema.tables[child];
        let column = table.add_column(&name, "int", is_nullable);
        let tenant = is_composite.then(|| match shares_tenant {
            true => TENANT,
            false => table.add_column(&format!("{name}_tenant"), "int", is_nullable),
        });
        let mut actions = ALL_ACTIONS.to_vec();
        actions.retain(|action| match action {
            Action::Nothing | Action::Restrict => true,
            // A cascade into the profiles would let one user's erasure remove another user.
            Action::Cascade => self.has(Kind::Cascades) && child != PROFILES,
            Action::SetNull | Action::SetDefault => self.has(Kind::Cascades) && is_nullable && tenant != Some(TENANT),
        });
        let on_delete = self.rng.choice(actions.clone()).unwrap();
        let on_update = self.rng.choice(actions).unwrap();
        self.push(Link { column, tenant, on_delete, on_update, ..plain_link(child, parent) })
    }

    fn push(&mut self, link: Link) -> &mut Link {
        self.schema.links.push(link);
        self.schema.links.last_mut().unwrap()
    }

    fn add_masks(&mut self) {
        let hides = self.has(Kind::HiddenRows);
        for table in &mut self.schema.tables {
            // Who may mask a shared row depends on the order of its owners' deletions, and a long chain is slow to mask.
            if table.found == Found::Never || table.has_shared_rows || table.chain >= LONGER_THAN_A_BATCH {
                continue;
            }
            table.masks.extend([NOTE, BODY].into_iter().filter(|_| self.rng.bool()));
            if hides && let Found::ByParent(link) = table.found {
                let Link { parent, column, .. } = self.schema.links[link];
                table.masks.extend((parent == PROFILES && table.columns[column].is_nullable).then_some(column));
            }
        }
    }

    /// Adds a table that refers to the users' handles and a table that refers to that one, and edits the handle.
    fn add_handles(&mut self) {
        let mut parent = PROFILES;
        for _ in 0..2 {
            let child = self.schema.tables.len();
            let mut table = Table::new(&format!("t{child}"), Found::Never);
            table.add_column("handle", "text UNIQUE", true);
            self.schema.tables.push(table);
            let [on_delete, on_update] =
                [(); 2].map(|()| if self.rng.bool() { Action::Cascade } else { self.rng.choice(ALL_ACTIONS).unwrap() });
            self.push(Link { column: HANDLE, referred: HANDLE, on_delete, on_update, ..plain_link(child, parent) });
            parent = child;
        }
        // A profile that stays would go on referring to rows that the erasure deletes.
        if self.schema.links.iter().all(|link| link.child != PROFILES) && self.rng.bool() {
            self.schema.keeps_profile = true;
        } else {
            self.schema.tables[PROFILES].masks.push(HANDLE);
        }
    }
}

fn plain_link(child: usize, parent: usize) -> Link {
    Link {
        child,
        column: ID,
        tenant: None,
        parent,
        referred: ID,
        on_delete: Action::Nothing,
        on_update: Action::Nothing,
        deferral: "",
        is_enforced: true,
        may_cross: false,
    }
}
