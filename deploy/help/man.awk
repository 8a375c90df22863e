# With parse.awk, turns one --help into a man page. Takes the variables version, date, related, confdir and docdir.

function escape(text) {
    gsub(/\\/, "\\e", text)
    gsub(/-/, "\\-", text)
    gsub(/[`']/, "\\(aq", text)
    return text ~ /^\./ ? "\\&" text : text
}

function on_program(name, arguments, description,    summary) {
    page = name
    sub(/ /, "-", page)
    summary = tolower(substr(description, 1, 1)) substr(description, 2, index(description, ".") - 2)
    printf ".TH %s 1 %s \"daveqn %s\" \"daveqn manual\"\n.nh\n.ad l\n", escape(toupper(page)), date, version
    printf ".SH NAME\n%s \\- %s\n", escape(page), escape(summary)
    printf ".SH SYNOPSIS\n.B %s\n%s\n", escape(name), escape(arguments)
    printf ".SH DESCRIPTION\n%s\n", escape(description)
}

function on_section(title) {
    section = title
    print ".SH " toupper(title)
}

function on_entry(term, text) {
    if (section == "Commands")
        printf ".TP\n.BR daveqn\\-%s (1)\n%s\n", term, escape(text)
    else
        printf ".TP\n.B %s\n%s\n", escape(term), escape(text)
}

function on_end(    count, others, i, separator) {
    if (page == "daveqn-master" || page == "daveqn-worker") {
        print ".SH FILES\n.TP\n.I " escape(confdir (page ~ /master/ ? "/master.yaml" : "/worker-NAME.yaml"))
        print "The options of " escape(page (page ~ /master/ ? "" : "@NAME")) ".service."
        print "A key is the name of a flag, with _ for \\-. A flag beats an environment variable, which beats the file."
    }
    printf ".SH SEE ALSO\n"
    count = split(related, others)
    for (i = 1; i <= count; i++) {
        if (others[i] != page) {
            printf "%s.BR %s (1)", separator, escape(others[i])
            separator = ",\n"
        }
    }
    print "\n.PP\nThe manual is in\n.IR " escape(docdir) " ."
}
