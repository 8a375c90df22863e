# shellcheck shell=bash
# Bash completion for daveqn, daveqn-master and daveqn-worker.
#
# _daveqn_describe is generated from their --help. Given "PROGRAM" it prints the flags and commands. Given
# "PROGRAM --flag" or "PROGRAM operand" it prints what may come there: FILE, DIR, ANY or the choices.

_daveqn() {
    local program=${1##*/} current=$2 previous=$3 expected
    if [[ $program == daveqn && $COMP_CWORD -gt 1 ]]; then
        program="daveqn ${COMP_WORDS[1]}"
    fi
    if [[ $previous == = ]]; then
        previous=${COMP_WORDS[COMP_CWORD - 2]}
    fi

    expected=$(_daveqn_describe "$program $previous")
    if [[ -z $expected && $current != -* ]]; then
        expected=$(_daveqn_describe "$program operand")
        if [[ $program == daveqn-worker && " ${COMP_WORDS[*]} " == *" --data "* ]]; then
            expected=FILE
        fi
    fi

    COMPREPLY=()
    case ${expected:=$(_daveqn_describe "$program")} in
    ANY) ;;
    FILE) compopt -o default 2>/dev/null ;;
    DIR) compopt -o dirnames 2>/dev/null ;;
    *) mapfile -t COMPREPLY < <(compgen -W "$expected" -- "$current") ;;
    esac
    return 0
}

complete -F _daveqn daveqn daveqn-master daveqn-worker
