name: Track the newest libraries

# GitHub disables a scheduled workflow after 60 idle days, with all the triggers in its file.
on:
  schedule:
    - cron: "17 4 * * 1"

permissions:
  contents: read

jobs:
  weekly:
    uses: ./.github/workflows/track.yml
    # A caller must grant all that the called jobs declare, even the one that is skipped.
    permissions:
      contents: write
      pages: write
      id-token: write
