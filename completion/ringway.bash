# shellcheck shell=bash
# Bash completion for ringway.

_ringway_flags() {
    case $1 in
    '') echo --config --server --listen --admin --control ;;
    check) echo --config --server --listen --admin --connect ;;
    status) echo --config --admin --control --token-file --ready --json ;;
    reload) echo --config --admin --control --token-file --json ;;
    top) echo --config --admin --control --token-file --interval --count ;;
    locate) echo --config --server --pool ;;
    ring) echo --config --server --json --svg ;;
    plan) echo --json --svg ;;
    detect) echo --config --server --pool --json ;;
    esac
    echo --help --version
}

# The pools of the file that the line or the environment names.
_ringway_pools() {
    local file=${RINGWAY_CONFIG-} i
    for ((i = 1; i < ${#COMP_WORDS[@]} - 1; i++)); do
        if [[ ${COMP_WORDS[i]} == -c || ${COMP_WORDS[i]} == --config ]]; then
            file=${COMP_WORDS[i + 1]}
            [[ $file == = ]] && file=${COMP_WORDS[i + 2]-}
        fi
    done
    [[ $file == \~/* ]] && file=$HOME/${file:2}
    [[ -f $file && -r $file ]] || return 0
    sed -nE -e 's/^\s*\[\s*pool\s*\].*/default/Ip' \
        -e 's/^\s*\[\s*pool\s+"?([[:alnum:]_.-]+)"?\s*\].*/\1/Ip' -- "$file"
}

_ringway_offer_words() {
    mapfile -t COMPREPLY < <(compgen -W "$1" -- "$2")
}

_ringway_offer_files() {
    compopt -o filenames 2>/dev/null
    mapfile -t COMPREPLY < <(compgen -f -- "$1")
}

_ringway() {
    local commands='check status reload top locate ring plan import detect help'
    local word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} command=
    ((COMP_CWORD > 1)) && [[ ${COMP_WORDS[1]} != -* ]] && command=${COMP_WORDS[1]}
    # Bash makes three words of --flag=value.
    if [[ $word == = ]]; then
        word=
    elif [[ $previous == = ]]; then
        previous=${COMP_WORDS[COMP_CWORD - 2]}
    fi

    COMPREPLY=()
    case $previous in
    -c | --config | --token-file | --control) _ringway_offer_files "$word" ;;
    --admin | --listen | --server) [[ $word == /* ]] && _ringway_offer_files "$word" ;;
    --pool) _ringway_offer_words "$(_ringway_pools)" "$word" ;;
    --interval | --count) ;;
    *)
        if [[ $word == -* ]]; then
            _ringway_offer_words "$(_ringway_flags "$command")" "$word"
        elif ((COMP_CWORD == 1)) || [[ $command == help && $COMP_CWORD == 2 ]]; then
            _ringway_offer_words "$commands" "$word"
        elif [[ $command == plan || $command == import ]]; then
            _ringway_offer_files "$word"
        elif [[ $command != locate && $command != help ]]; then
            _ringway_offer_words "$(_ringway_flags "$command")" "$word"
        fi
        ;;
    esac
    return 0
}

complete -F _ringway ringway
