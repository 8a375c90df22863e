# With parse.awk, turns every --help into the bash function that completion.bash asks.

BEGIN {
    print "\n_daveqn_describe() {\n    case $1 in"
}

function emit(key, value) {
    printf "    '%s') echo '%s' ;;\n", key, value
}

function end_program() {
    if (program != "")
        emit(program, substr(words, 2))
}

function on_program(name, arguments, description) {
    end_program()
    program = name
    words = ""
    if (arguments ~ /FILE|MODEL|\.yaml/ && arguments !~ /^-/)
        emit(name " operand", "FILE")
}

function on_section(title) {}

function values_of(argument, text) {
    if (match(text, /One of: [^.]*/)) {
        text = substr(text, RSTART + 8, RLENGTH - 8)
        gsub(/,/, "", text)
        return text
    }
    return argument == "DIR" ? "DIR" : argument ~ /^(FILE|PATH|MODEL)/ ? "FILE" : "ANY"
}

function on_entry(term, text,    parts) {
    if (term ~ /^[^ ]*, /) {
        sub(/,/, "", term)
        words = words " " term
    } else {
        if (split(term, parts) > 1)
            emit(program " " parts[1], values_of(parts[2], text))
        words = words " " parts[1]
    }
}

function on_end() {
    end_program()
    print "    esac\n}"
}
