# docs/development.md describes the settings.
name: CI

on:
  pull_request:
  push:
    branches: [main]
    tags: ["v*"]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v5
        with: {persist-credentials: false}
      - uses: actions/setup-python@v6
        with: {python-version: "3.11"}
      - uses: actions/setup-go@v6
        with:
          go-version-file: tests/cluster/kubernetes/go.mod
          cache-dependency-path: tests/cluster/kubernetes/go.sum
      - name: Install the programs that tests need
        run: |
          sudo apt-get update -q
          sudo apt-get install -qy --no-install-recommends prometheus victoria-metrics
          go install -C tests/cluster/kubernetes helm.sh/helm/v4/cmd/helm
          go install sigs.k8s.io/kind@v0.33.0
          # The runner has kubectl and Chromium, whose sandbox needs user namespaces.
          sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      - run: tests/cluster/kind build/kind.yaml
      - run: make test TEST_KUBECONFIG=build/kind.yaml
        env:
          MAY_LACK: own_cluster guest # Both take Debian.

  publish:
    if: github.ref_type == 'tag'
    needs: test
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    permissions:
      contents: read
      packages: write
    env:
      REGISTRY: ${{ vars.REGISTRY }}
    steps:
      - uses: actions/checkout@v5
        with: {persist-credentials: false}
      - name: Package the chart
        env:
          OWNER: ${{ vars.REGISTRY_OWNER || github.repository_owner }}
        run: |
          home=${REGISTRY:?set the repository variable REGISTRY to a host}/${OWNER,,}
          version=${GITHUB_REF_NAME#v}
          .github/package-chart "$home/coschedule" "$version" dist
          echo "IMAGE=$home/coschedule:$version" >>"$GITHUB_ENV"
          echo "CHARTS=oci://$home/charts" >>"$GITHUB_ENV"
      - name: Log in
        env:
          ACCOUNT: ${{ vars.REGISTRY_USER || github.actor }}
          TOKEN: ${{ secrets.REGISTRY_TOKEN || github.token }}
        run: |
          printenv TOKEN | docker login "$REGISTRY" --username "$ACCOUNT" --password-stdin
          printenv TOKEN | helm registry login "$REGISTRY" --username "$ACCOUNT" --password-stdin
      - uses: docker/setup-qemu-action@v3
      - uses: docker/setup-buildx-action@v3
      - name: Push the image, and then the chart
        run: |
          docker buildx build --push --platform linux/amd64,linux/arm64 --tag "$IMAGE" \
            --label "org.opencontainers.image.source=$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" .
          helm push dist/coschedule-*.tgz "$CHARTS"
