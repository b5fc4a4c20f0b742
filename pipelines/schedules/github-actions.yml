# Copy to .github/workflows/no2splash.yml in your copy of the project. In a fork, schedules start
# disabled: enable this one once, on the Actions tab.
#
# The workspace lives in the Actions cache, which GitHub clears after a week without use. Each run
# also uploads it as an artifact, from which it is restored for up to 90 days.
name: Daily NO2 forecast

on:
  schedule:
    - cron: "17 5 * * *" # UTC
  workflow_dispatch:

permissions:
  contents: read
  actions: write # To keep the schedule enabled, and to restore and prune the backups.

concurrency: no2splash

jobs:
  forecast:
    runs-on: ubuntu-latest
    env:
      GH_REPO: ${{ github.repository }}
    steps:
      - name: Keep the schedule, which GitHub disables after 60 days without a commit
        run: gh workflow enable "$GITHUB_WORKFLOW"
        env:
          GH_TOKEN: ${{ github.token }}
        continue-on-error: true
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      - run: pip install .
      - uses: actions/cache/restore@v4
        with:
          path: data/london
          key: london-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: london-
      - name: Restore the newest backup if the cache is gone
        id: restore
        run: |
          if [ ! -f data/london/workspace.sqlite ]; then
            newest=$(gh api "repos/$GH_REPO/actions/artifacts?name=workspace" --jq '[.artifacts[] | select(.expired | not) | .workflow_run.id] | max // empty')
            if [ -n "$newest" ]; then gh run download "$newest" --name workspace --dir data/london; fi
          fi
        env:
          GH_TOKEN: ${{ github.token }}
      - run: no2splash run pipelines/london.toml
        # Short of the job's six hours, so that an unfinished first ingest is saved and resumed.
        timeout-minutes: 330
        env: # Optional
          CDSE_USERNAME: ${{ secrets.CDSE_USERNAME }}
          CDSE_PASSWORD: ${{ secrets.CDSE_PASSWORD }}
      # A run on stale data fails after it has published, so these follow a failure too.
      - if: always() && steps.restore.outcome == 'success'
        uses: actions/cache/save@v4
        with:
          path: data/london
          key: london-${{ github.run_id }}-${{ github.run_attempt }}
      - if: always() && steps.restore.outcome == 'success'
        id: backup
        uses: actions/upload-artifact@v4
        with:
          name: workspace
          path: data/london
          retention-days: 90
          overwrite: true
      - name: Keep only the three newest backups
        if: always() && steps.backup.outcome == 'success'
        run: |
          for old in $(gh api "repos/$GH_REPO/actions/artifacts?name=workspace" --jq '[.artifacts[].id] | sort | .[:-3][]'); do
            gh api --method DELETE "repos/$GH_REPO/actions/artifacts/$old"
          done
        env:
          GH_TOKEN: ${{ github.token }}
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: forecast
          path: data/london/latest
      - if: always()
        run: no2splash status pipelines/london.toml
