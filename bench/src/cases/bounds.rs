//! Whether memory stays low on very large rows, and processor time on very many tables.

use anyhow::{Result, ensure};
use offramp::time::Clock;
use offramp_tests::DATABASE_URL;

use super::postgres::{POLICY, SCHEMA, expect_count, site, with_accounts};
use crate::report::Table;

/// Measures the peak memory of each command on one account's 2,000 rows of 1 MB.
pub async fn wide_rows() -> Result<Table> {
    const ROWS: usize = 2000;
    // Ben is erased first, so that `verify` has someone to search Ana's rows for.
    let site = with_accounts(&[("ana", 0), ("ben", 0)]).await?;
    let rows = format!("SELECT 'ana', repeat('lorem ips ', 100000) FROM generate_series(1, {ROWS})");
    site.app.sql(&format!("INSERT INTO notes (owner, body) {rows}")).await;
    site.app.sql("VACUUM ANALYZE").await;
    site.measure_command("erase ben").await?;

    let init = format!("init --database {}", site.app.var(DATABASE_URL));
    let mut table = Table::new("PostgreSQL: commands on 2,000 rows of 1 MB", &["", "seconds", "MB resident"]);
    for (command, rows, count) in [
        ("delete ana", "notes WHERE deleted_at IS NOT NULL", ROWS),
        ("restore ana", "notes WHERE deleted_at IS NULL", ROWS),
        ("export ana", "notes", ROWS),
        ("verify ben", "notes", ROWS),
        (&init, "notes", ROWS),
        ("erase ana", "notes", 0),
    ] {
        let sample = site.measure_command(command).await?;
        expect_count(&site, rows, count).await?;
        let name = command.split(' ').next().unwrap_or(command);
        table.row([name.to_owned(), format!("{:.1}", sample.seconds), format!("{:.0}", sample.megabytes)]);
        table.at_most(&format!("{name}: MB resident"), sample.megabytes, 128.0);
    }
    Ok(table)
}

/// Measures the processor time of commands on 300 tables that each have a foreign key to the users.
pub async fn wide_schema() -> Result<Table> {
    const TABLES: usize = 300;
    let names = Vec::from_iter((0..TABLES).map(|number| format!("things_{number}")));
    let mut policy = POLICY.to_owned();
    let mut schema =
        format!("{SCHEMA} INSERT INTO users VALUES ('ana', 'ana@example.com'), ('ben', 'ben@example.com');");
    for name in &names {
        policy += &format!(
            "[tables.{name}]\ndatabase = 'main'\nkey = ['id']\n\
             [datasets.{name}]\ntable = '{name}'\nfind = {{ owner = '{{user.id}}' }}\n\
             on_delete = {{ set = {{ deleted_at = '{{now}}' }} }}\non_erase = 'delete'\n"
        );
        schema += &format!(
            "CREATE TABLE {name} (id int PRIMARY KEY, owner text NOT NULL REFERENCES users, deleted_at timestamptz);
             CREATE INDEX ON {name} (owner); INSERT INTO {name} VALUES (1, 'ana'), (2, 'ben');"
        );
    }
    let site = site(&policy, &schema, Clock::system().now()).await?;
    let all = Vec::from_iter(names.iter().map(|name| format!("TABLE {name}"))).join(" UNION ALL ");

    let mut table = Table::new("PostgreSQL: commands on 300 tables that refer to the users", &["", "seconds", "CPU s"]);
    for (command, condition, count) in [
        ("doctor", "true", 2 * TABLES),
        ("delete ana", "deleted_at IS NOT NULL", TABLES),
        ("erase ana", "true", TABLES),
    ] {
        let sample = site.measure_command(command).await?;
        expect_count(&site, &format!("({all}) things WHERE {condition}"), count).await?;
        ensure!(sample.function_cpu > 0.0, "the processor time of `{command}` could not be read");
        let name = command.split(' ').next().unwrap_or(command);
        table.row([name.to_owned(), format!("{:.1}", sample.seconds), format!("{:.2}", sample.function_cpu)]);
        table.at_most(&format!("{name}: seconds of CPU"), sample.function_cpu, 1.0);
    }
    Ok(table)
}
