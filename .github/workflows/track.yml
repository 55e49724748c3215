name: Track

# This never runs for a pull request.
on:
  push:
    branches: [main]
  workflow_call:  # from weekly.yml

permissions:
  contents: read

env:
  REMOTE: https://x-access-token:${{ github.token }}@github.com/${{ github.repository }}.git

jobs:
  measure:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          # The newest NumPy and SciPy need a recent Python. The pinned series keeps its own.
          python-version: ${{ github.event_name == 'schedule' && '3.x' || '3.11' }}
      - run: sudo apt-get update && sudo apt-get install -y valgrind
      - run: pip install '.[asv]'
      - if: github.event_name == 'push'
        run: python scripts/track.py measure "$REMOTE" results
      - if: github.event_name == 'schedule'
        run: python scripts/track.py measure "$REMOTE" results --installed numpy scipy
      - run: mkdir -p results && touch results/done
      - uses: actions/upload-artifact@v7
        with:
          name: results
          path: results
          overwrite: true

  # It is in no concurrency group, which would cancel a waiting job and lose its results.
  publish:
    needs: measure
    runs-on: ubuntu-latest
    permissions:
      contents: write
    outputs:
      artifact: ${{ steps.name.outputs.artifact }}
    steps:
      # The newest main, so that a slow job never publishes an older site than a fast one did.
      - uses: actions/checkout@v7
        with:
          ref: main
          fetch-depth: 0
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: pip install '.[asv]'
      - uses: actions/download-artifact@v8
        with:
          name: results
          path: results
      - run: python scripts/track.py push "$REMOTE" results
      - run: make docs
      - run: python scripts/track.py site "$REMOTE" site
      # deploy-pages refuses two artifacts of one name, as a second attempt would leave.
      - id: name
        run: echo "artifact=site-$GITHUB_RUN_ATTEMPT" >> "$GITHUB_OUTPUT"
      - uses: actions/upload-pages-artifact@v5
        with:
          name: ${{ steps.name.outputs.artifact }}
          path: site
          retention-days: 7

  # A job of its own, so that it can be run again. Pages knows a deployment by its commit, and
  # drops a second one, so the weekly results appear with the next push.
  deploy:
    if: github.event_name == 'push'
    needs: publish
    runs-on: ubuntu-latest
    concurrency:
      group: pages
      cancel-in-progress: false
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - id: deploy
        uses: actions/deploy-pages@v5
        with:
          artifact_name: ${{ needs.publish.outputs.artifact }}

  # Last, so that a regression never keeps its own results from being published.
  check:
    if: ${{ !cancelled() && needs.publish.result == 'success' }}
    needs: [publish, deploy]
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: pip install '.[asv]'
      # The weekly run brings no commit, so it only writes its summary.
      - run: python scripts/track.py check "$REMOTE" changes.md --before "$BEFORE"
        env:
          BEFORE: ${{ github.event.before || 'HEAD' }}
      - if: always()
        run: if [ -f changes.md ]; then cat changes.md >> "$GITHUB_STEP_SUMMARY"; fi
