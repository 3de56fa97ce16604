name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    container: debian:12 # the release that the image is built on, and that `make test-deps` knows
    timeout-minutes: 30
    steps:
      - run: apt-get update && apt-get install --yes git make gcc python3-dev python3-venv
      - uses: actions/checkout@v4
      - run: make test-deps
      - run: make lint
      - run: make test
