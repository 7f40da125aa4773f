#!/bin/sh
# A whole worker in the shell, with curl as its only client. Start `leadline serve`, then any number of copies.
# It renews no lease, so it asks for leases that outlast its simulator.
set -eu
export LC_ALL=C # decimal points, whatever the user's language

url=${LEADLINE_URL:-http://127.0.0.1:8765}
worker="$(uname -n)-$$"

# simulate TEMPERATURE SEED prints the share of loaves that an oven spoils, which is least at 220 degrees.
simulate() {
    awk -v t="$1" -v seed="$2" 'BEGIN { srand(seed); printf "%.17g\n", 0.02 + ((t - 220) / 100) ^ 2 + 0.01 * rand() }'
}

# call PATH [BODY] is a GET, or a POST if there is a body. Each request here is safe to repeat.
call() {
    if ! reply=$(curl --silent --show-error --fail-with-body --retry 10 --retry-connrefused \
        --noproxy 127.0.0.1,localhost --header 'Content-Type: application/json' \
        ${LEADLINE_TOKEN:+--header "Authorization: Bearer $LEADLINE_TOKEN"} ${2:+--data "$2"} "$url/v1/$1"); then
        printf '%s\n' "$reply" >&2
        exit 1
    fi
}

# field NAME prints a number or a word from the last reply. Use jq where you have it.
field() {
    printf '%s\n' "$reply" | sed -n "s/.*\"$1\": *\"\{0,1\}\([^\",}]*\).*/\1/p"
}

call sessions '{"name": "oven", "budget": 40, "seed": 1,
                "parameters": [{"name": "temperature", "min": 150, "max": 260, "start": 180}]}'

started=$(date +%s)
asks=0
while :; do
    asks=$((asks + 1))
    call sessions/oven/ask "{\"worker\": \"$worker\", \"request_id\": \"$started-$asks\",
                             \"wait\": 20, \"names\": true, \"lease_seconds\": 600}"
    case $(field status) in finished | stopped | failed) break ;; esac
    id=$(field id)
    [ -n "$id" ] || continue

    if value=$(simulate "$(field temperature)" "$(field seed)"); then
        result="\"value\": $value"
    else
        result="\"error\": \"the simulator failed\", \"attempt\": $(field attempt)"
    fi
    call sessions/oven/tell "{\"worker\": \"$worker\", \"results\": [{\"id\": $id, $result}]}"
done

call sessions/oven
echo "Bake at $(field temperature) degrees."
