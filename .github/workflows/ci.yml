# Untried: this workflow has not run on GitHub. All that it does is in .ci/run, which has.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    # .ci/run installs with apt and no sudo, so it needs a container's root.
    container: python:3.11
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - run: bash .ci/run
