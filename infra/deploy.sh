#!/bin/sh
# From a policy file to a running stack, and the env file that the CLI takes. See docs/deploy.md.
set -eu
# shellcheck source=infra/needs.sh
. "$(dirname "$0")/needs.sh"

STACK=${STACK:-offramp}

need_to_package
need_tool sam "pip install aws-sam-cli"
case $(sam --version 2>/dev/null) in
  *" 0."* | *" 1."[0-9].* | *" 1."[0-9][0-9].* | *" 1.1"[0-4][0-9].* | *" 1.15"[01].*)
    lacks "sam is older than 1.152: pip install --upgrade aws-sam-cli" ;;
esac
[ -z "${ENV_FILE:-}" ] || [ -f "$ENV_FILE" ] || lacks "ENV_FILE is $ENV_FILE, which is no file"
has AWS_REGION || lacks "AWS_REGION is not set: give the region of the app's tables"
if [ -f "${POLICY:-}" ]; then
  for name in $(policy_variables); do
    has "$name" || lacks "$name is not set, and the policy uses it"
  done
fi
[ -t 0 ] || [ -n "${YES:-}" ] || lacks "there is no terminal to confirm on: add YES=1"
stop_if_missing

set -- "$POLICY" --stack "$STACK" --architecture "$ARCH"
# A setting that is left out keeps its value. An empty one is cleared.
[ -z "${ALARM_EMAIL+set}" ] || set -- "$@" --alarm-email "$ALARM_EMAIL"
[ -z "${CUSTOM_URL+set}" ] || set -- "$@" --custom-url "$CUSTOM_URL"
[ -z "${KMS_KEYS+set}" ] || set -- "$@" --kms-keys "$KMS_KEYS"
[ -z "${SUBNETS+set}" ] || set -- "$@" --subnets "$SUBNETS" --security-groups "${SECURITY_GROUPS:-}"

echo "Reading $POLICY. A first run compiles for some minutes."
offramp deploy plan "$@" --require-account
"$root/infra/package.sh"
[ -z "${YES:-}" ] || set -- "$@" --yes
offramp deploy apply "$@" --checkout "$root"
