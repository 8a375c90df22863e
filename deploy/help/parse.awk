# Reads the --help of one or more programs, and calls what the second script defines:
#
#   on_program(name, arguments, description)   on_section(title)   on_entry(term, text)   on_end()

function flush() {
    if (name != "")
        on_program(name, arguments, text)
    else if (term != "")
        on_entry(term, text)
    name = term = text = ""
}

function gather(line) {
    sub(/^ +/, "", line)
    text = text (text == "" || line == "" ? "" : " ") line
}

/^Usage: / {
    flush()
    match($0, /^Usage:( [a-z][a-z-]*)+/)
    name = substr($0, 8, RLENGTH - 7)
    arguments = substr($0, RLENGTH + 2)
    next
}

after_blank && /^[A-Z].*:$/ {
    flush()
    on_section(substr($0, 1, length($0) - 1))
    next
}

/^  [^ ]/ {
    flush()
    term = substr($0, 3)
    if (match(term, /  +/)) {
        gather(substr(term, RSTART))
        term = substr(term, 1, RSTART - 1)
    }
    next
}

{
    after_blank = $0 == ""
    gather($0)
}

END {
    flush()
    on_end()
}
