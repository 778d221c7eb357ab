# Copy this file to .github/workflows/offramp.yml, and change the three places that are marked CHANGE.
name: Offramp

on:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-24.04
    env:
      # CHANGE: Offramp's repository, and the commit of it that you have deployed.
      OFFRAMP_REPOSITORY: https://github.com/OWNER/offramp
      OFFRAMP_COMMIT: COMMIT
      DATABASE_URL: postgresql://postgres:postgres@127.0.0.1:5432/postgres
    services:
      postgres:
        # CHANGE: the version that you run in production.
        image: postgres:17
        env:
          POSTGRES_PASSWORD: postgres
        ports:
          - 127.0.0.1:5432:5432
        options: >-
          --health-cmd "pg_isready --host 127.0.0.1" --health-interval 2s --health-retries 30
    steps:
      - uses: actions/checkout@v4

      - name: Look for a cached Offramp
        id: cache
        uses: actions/cache@v4
        with:
          path: ~/.cargo/bin/offramp
          key: offramp-${{ runner.os }}-${{ runner.arch }}-${{ env.OFFRAMP_COMMIT }}

      - name: Install Offramp
        if: steps.cache.outputs.cache-hit != 'true'
        run: |
          rustup toolchain install stable --profile minimal
          cargo +stable install --locked --git "$OFFRAMP_REPOSITORY" --rev "$OFFRAMP_COMMIT" offramp-cli

      # CHANGE: your own command, such as `npx prisma migrate deploy` or `bin/rails db:schema:load`.
      - name: Run the migrations
        run: |
          for file in migrations/*.sql; do
            psql "$DATABASE_URL" --quiet --set ON_ERROR_STOP=1 --file "$file"
          done

      - name: Check the policy against the schema
        run: offramp check --live policy.toml
