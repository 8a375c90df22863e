/* How tables are written: each form must read as its clean twin, however it is divided. */
#include "common/alloc.h"
#include "common/random.h"
#include "tests/unit/reading.h"

#define CLEAN "size,town,sold\n1234.5,Zürich,yes\n-2,Oslo,no\n0.25,Oslo,yes\n4000,Zürich,no\n"
#define MARK "\xef\xbb\xbf"

static const char clean_rows[] =
    "logistic: size town=Oslo town=Zürich\nno: -2 1 0\nno: 4000 0 1\nyes: 0.25 1 0\nyes: 1234.5 0 1\n";

static const struct {
    const char *text, *encoding, *understood;
} twins[] = {
    {CLEAN, "UTF-8", "CSV with commas, 3 columns, a header, UTF-8\n"},
    {MARK CLEAN, "UTF-8", "UTF-8"},
    {MARK CLEAN, "UTF-16LE", "UTF-16LE"},
    {MARK CLEAN, "UTF-16BE", "UTF-16BE"},
    {CLEAN, "UTF-16LE", "UTF-16LE"},
    {MARK CLEAN, "UTF-32LE", "UTF-32LE"},
    {CLEAN, "WINDOWS-1252", "Windows-1252"},
    {"size,town,sold\r\n1234.5,Zürich,yes\r\n-2,Oslo,no\r\n0.25,Oslo,yes\n4000,Zu\xcc\x88rich,no", "UTF-8",
     "CSV with commas, 3 columns, a header"},
    {"size,town,sold\r1234.5,Zürich,yes\r-2,Oslo,no\r0.25,Oslo,yes\r4000,Zürich,no\r", "UTF-8",
     "CSV with commas, 3 columns, a header"},
    {MARK
     "size\ttown\tsold\r\n1234.5\tZürich\tyes\r\n-2\tOslo\tno\r\n0.25\tOslo\tyes\r\n4000\tZürich\tno\r\n",
     "UTF-16LE", "TSV"},
    {"size|town|sold\n1234.5|Zürich|yes\n-2|Oslo|no\n.25|Oslo|yes\n4e3|Zürich|no\n", "UTF-8", "bars"},
    {"  size town   sold\n1234.5 Zürich yes \n    -2 Oslo   no\n  0.25 Oslo   yes\n  4000 Zürich no\n",
     "UTF-8", "spaces"},
    {"size;town;sold\n1234,5;Zürich;yes\n-2;Oslo;no\n0,25;Oslo;yes\n4000;Zürich;no\n", "UTF-8",
     "decimal commas"},
    {"size;town;sold\n1.234,5;Zürich;yes\n-2;Oslo;no\n0,25;Oslo;yes\n4.000;Zürich;no\n", "UTF-8",
     "decimal commas"},
    {"size;town;sold\n1\u00a0234,5;Zürich;yes\n-2;Oslo;no\n0,25;Oslo;yes\n4\u00a0000;Zürich;no\n",
     "WINDOWS-1252", "semicolons, 3 columns, a header, decimal commas, Windows-1252"},
    {"size;town;sold\n1234.5;Zürich;yes\n\u22122;Oslo;no\n0.25;Oslo;yes\n4000;Zürich;no\n", "UTF-8",
     "semicolons"},
    {"size,town,sold\n\"1,234.5\",Zürich,yes\n-2,Oslo,no\n0.25,Oslo,yes\n\"4,000\",Zürich,no\n", "UTF-8",
     "CSV with commas, 3 columns, a header"},
    {"size,town,sold\n\"1234,5\",Zürich,yes\n-2,Oslo,no\n\"0,25\",Oslo,yes\n4000,Zürich,no\n", "UTF-8",
     "decimal commas"},
    {"\"size\",\"town\",\"sold\"\n\"1234.5\",\"Zürich\",\"yes\"\n\"-2\",Oslo,no\n0.25, \"Oslo\" "
     ",yes\n4000,Zürich,\"no\"\r\n",
     "UTF-8", "CSV with commas, 3 columns, a header"},
    {" size , town , sold \n 1234.5 , Zürich , yes \n-2,\tOslo,no\n0.25,Oslo\u00a0,yes\n4000,Zürich,no\n",
     "UTF-8", "CSV with commas, 3 columns, a header"},
    {"\nsize,town,sold\n\n1234.5,Zürich,yes\n,,\n-2,Oslo,no\n  \n0.25,Oslo,yes\n4000,Zürich,no\n,,\n\n",
     "UTF-8", "CSV with commas, 3 columns, a header"},
    {"size,town,sold,\n1234.5,Zürich,yes,\n-2,Oslo,no,\n0.25,Oslo,yes,\n4000,Zürich,no,\n", "UTF-8",
     "3 columns"},
    {"size,town,sold\n1234.5,Zürich,yes,\n-2,Oslo,no,\n0.25,Oslo,yes,\n4000,Zürich,no,\n", "UTF-8",
     "3 columns"},
    {"Sales, north\n\n" CLEAN, "UTF-8", "1 title line skipped"},
    {"Sales,,\n,,\n" CLEAN, "UTF-8", "1 title line skipped"},
    {"Exported,2024-01-05\nRows,4\n\n" CLEAN, "UTF-8", "2 title lines skipped"},
    {"house,,result\n" CLEAN, "UTF-8", "1 title line skipped"},
    {"# from a, b, c\n" CLEAN "# the end\n", "UTF-8", "CSV with commas, 3 columns, a header"},
    {"sep=,\n" CLEAN, "UTF-8", "CSV with commas, 3 columns, a header"},
    {"# " CLEAN, "UTF-8", "CSV with commas, 3 columns, a header"},
    {"# made here\n# size town sold\n1234.5 Zürich yes\n-2 Oslo no\n0.25 Oslo yes\n4000 Zürich no\n", "UTF-8",
     "spaces, 3 columns, a header"},
    {"\"size\" \"town\" \"sold\"\n\"a b\" 1234.5 \"Zürich\" \"yes\"\n\"2\" -2 \"Oslo\" \"no\"\n\"3\" 0.25 "
     "\"Oslo\" \"yes\"\n"
     "\"4\" 4000 \"Zürich\" \"no\"\n",
     "UTF-8", "no name: column 1"},
    {"size\ttown\tsold\n1\t1234.5\tZürich\tyes\n2\t-2\tOslo\tno\n3\t0.25\tOslo\tyes\n4\t4000\tZürich\tno\n",
     "UTF-8", "no name: column 1"},
    {CLEAN "size,town,sold\n", "UTF-8", "CSV with commas, 3 columns, a header"},
    {CLEAN "7,Paris,\n8,Rome,NA\n", "UTF-8", "skipped 2 rows without a label"},
    {",size,town,sold\n0,1234.5,Zürich,yes\n1,-2,Oslo,no\n2,0.25,Oslo,yes\n3,4000,Zürich,no\n", "UTF-8",
     "no name: column 1"},
    {"size,none,town,SOLD\n1234.5,,Zürich,yes\n-2,,Oslo,no\n0.25,NA,Oslo,yes\n4000,,Zürich,no\n", "UTF-8",
     "no values: none"},
};

START_TEST(each_form_reads_as_its_clean_twin)
{
    writer_t text = {0}, packed = {0};
    put_encoded(&text, twins[_i].encoding, twins[_i].text);
    put_compressed(&packed, _i % CODEC_COUNT, text.data, text.size);
    reading_plan_t plain = {{write_bytes("a.csv", text.data, text.size)}, .columns.label = "Sold"};
    reading_plan_t compressed = {{write_bytes("b.csv", packed.data, packed.size)}, .columns.label = "Sold"};
    assert_contains(read_notes(plain), twins[_i].understood);
    for (size_t parts = 1; parts <= 9; parts++) {
        plain.parts = compressed.parts = parts;
        ck_assert_str_eq(read_rows(plain), clean_rows);
        ck_assert_str_eq(read_rows(compressed), clean_rows);
    }
    writer_release(&text);
    writer_release(&packed);
}
END_TEST

static const struct {
    const char *text, *message;
} faults[] = {
    {"x,y\n1,0\n2\n3,1\n", "a:3: the row has 1 cell, but the header has 2"},
    {"x,y\n1,0\n\"a\nb\",1\n2,1,5\n3,1\n", "a:5: the row has 3 cells, but the header has 2"},
    {"x,y\n1,0,4\n2,1,5\n1,1,6\n", "a:2: the row has 3 cells, but the header has 2"},
    {"x,y\n1,0\n2,1\n\"3,1\n4,0\n", "a:4: a quote is never closed"},
    {"x,y\n1,0\n2,1\n\"3\"4,1\n4,0\n", "a:4: text follows the closing quote"},
    {"x;y\n1,234;0\n5;1\n", "the mark in \"1,234\" could be a decimal mark or could group thousands"},
    {"x;y\n1.234;0\n5;1\n", "--decimal"},
    {"x;y\n1.5;0\n2.5;1\n3,5;1\n",
     "a:4: column \"x\" has 2 numbers but also 1 other cell, such as \"3,5\"; set --decimal"},
    {"x,x,y\n1,2,0\n", "two columns named \"x\""},
    {"% made up\n@RELATION t\n@attribute y {0,1}\n@data\n1\n", "Weka's ARFF"},
    {"1 |f a:0.5 b\n-1 2 'tag|g c:1 b\n1 | a:1\n", "Vowpal Wabbit"},
    {"1 0:1:0.5 1:4:1\n0 0:2:1\n", "LIBFFM"},
    {"1:2.5 1:0.5\n0:1 2:1\n", "label:weight"},
    {"x,y\n", "a: there is a header but no rows"},
    {"1,2\n3,4\n", "no header was found, so the columns are 1 to 2"},
    {"PK\3\4\1\2", "a zip archive or an Excel workbook"},
    {"\1\2\3\4\5,\6\n", "binary data"},
};

START_TEST(a_faulty_or_ambiguous_file_gets_a_message)
{
    reading_plan_t plan = {{write_text("a", faults[_i].text)}, .columns.label = "y"};
    for (plan.parts = 1; plan.parts <= 6; plan.parts++)
        assert_contains(read_rows(plan), faults[_i].message);
}
END_TEST

START_TEST(options_settle_what_is_ambiguous)
{
    reading_plan_t plan = {{write_text("a", "x;y\n1,234;0\n5;1\n")}, .read.decimal = ","};
    ck_assert_str_eq(read_rows(plan), "logistic: x\n0: 1.234\n1: 5\n");
    plan.read.decimal = ".";
    ck_assert_str_eq(read_rows(plan), "logistic: x\n0: 1234\n1: 5\n");

    plan =
        (reading_plan_t){{write_text("a", "7~9\n1~0\n2~1\n")}, .read.separator = "~", .columns.label = "2"};
    ck_assert_str_eq(read_rows(plan), "softmax: 1\n0: 1\n1: 2\n9: 7\n");
    plan.read.header = HEADER_YES;
    ck_assert_str_eq(read_rows(plan), "logistic: 7\n0: 1\n1: 2\n");

    writer_t text = {0};
    put_encoded(&text, "CP1251", "x,y\n1,да\n2,нет\n");
    plan = (reading_plan_t){{write_bytes("a", text.data, text.size)}, .read.encoding = "cp1251"};
    ck_assert_str_eq(read_rows(plan), "logistic: x\nда: 1\nнет: 2\n");
    plan.read.encoding = "klingon";
    assert_contains(read_rows(plan), "unknown encoding \"klingon\"");
    writer_release(&text);
}
END_TEST

START_TEST(a_header_is_told_from_a_row)
{
    reading_plan_t plan = {{write_text("a", "red,p\nblue,q\nred,q\nblue,p\n")}, .columns.label = "2"};
    assert_contains(read_rows(plan), "logistic: 1=blue 1=red\np: 0 1\np: 1 0\n");
    write_text("a", "hue,kind\nblue,q\nred,q\nblue,p\n");
    assert_contains(read_rows(plan), "logistic: hue=blue hue=red\n");
    write_text("a", "A title\n?,0,a\n1.5,1,b\n2,0,a\n");
    ck_assert_str_eq(read_rows(plan), "logistic: 1 3=a 3=b\n0: 1.75 1 0\n0: 2 1 0\n1: 1.5 0 1\n");
    write_text("a", "0,target,1,2\n5,0,6,7\n8,1,9,3\n");
    plan.columns.label = NULL;
    ck_assert_str_eq(read_rows(plan), "logistic: 0 1 2\n0: 5 6 7\n1: 8 9 3\n");
}
END_TEST

static const char *rows_in_parts(const char *text, column_options_t columns)
{
    reading_plan_t plan = {{write_text("a", text)}, .columns = columns};
    const char *whole = read_rows(plan);
    plan.parts = 3;
    ck_assert_str_eq(read_rows(plan), whole);
    return whole;
}

START_TEST(numbers_on_an_axis_are_a_header)
{
    column_options_t first = {.label = "1"};
    assert_contains(
        rows_in_parts("kind,900,902.5,904\nu,.5,.4,.3\nv,.6,.2,.1\nu,.1,.3,.9\nv,.2,.2,.4\n", first),
        "logistic: 900 902.5 904\n");
    assert_contains(rows_in_parts("kind,8,6,4,2\nu,5,4,3,9\nv,6,2,1,0\nu,9,9,9,1\nv,2,2,4,2\n", first),
                    "logistic: 8 6 4 2\n");
    assert_contains(rows_in_parts("u,1,2,3\nu,5,4,3\nv,6,2,1\nu,0,3,9\nv,2,2,4\n", first),
                    "logistic: 2 3 4\n");
}
END_TEST

START_TEST(a_backslash_escapes_a_quote_only_where_the_file_shows_it)
{
    column_options_t usual = {0};
    assert_contains(
        rows_in_parts("\"s\",\"y\"\n\"12\\\" pipe\",1\n\"a \\\"b\\\", c\",0\n\"12\\\"\",0\n", usual),
        "logistic: s=12\" s=12\" pipe s=a \"b\", c\n");
    assert_contains(rows_in_parts("s,y\n\"C:\\\",1\n\"D:\\\",0\n\"a\"\"b\",0\n", usual),
                    "logistic: s=C:\\ s=D:\\ s=a\"b\n");
}
END_TEST

START_TEST(columns_that_are_all_ignored_may_share_a_name)
{
    const char *text = "id,age,id,y\n1,30,1,0\n2,31,2,1\n", *rows = "logistic: age\n0: 30\n1: 31\n";
    ck_assert_str_eq(rows_in_parts(text, (column_options_t){.ignore = NAMES("1", "3")}), rows);
    ck_assert_str_eq(rows_in_parts(text, (column_options_t){.ignore = NAMES("id")}), rows);
    assert_contains(rows_in_parts(text, (column_options_t){.ignore = NAMES("3")}), "--ignore 1,3");
    schema_t *schema = read_schema((reading_plan_t){{"a"}, .columns.ignore = NAMES("id")});
    ck_assert_str_eq(stream_rows("a", schema, (read_options_t){0}, false), ": 30\n: 31\n");
    assert_contains(stream_rows(write_text("b", "age,age\n1,2\n"), schema, (read_options_t){0}, false),
                    "two columns named \"age\"");
    schema_destroy(schema);
}
END_TEST

START_TEST(a_converter_gives_up_its_last_letter)
{
    reading_plan_t plan = {{write_text("a", "x,y\n1,no\n2,yes")}, .read.encoding = "windows-1258"};
    ck_assert_str_eq(read_rows(plan), "logistic: x\nno: 1\nyes: 2\n");
}
END_TEST

enum { MOST_COLUMNS = 6, WORDS = 10 };

/* In byte order. Several look like the end of one record and the start of another. */
static const char *const words[WORDS] = {"\"",        "\"\n\"", "1,2\n3,4", "5\" pipe", "a\tb",
                                         "a,\"b\",c", "a;b",    "x\n\ny",   "zebra",    "é"};

typedef struct {
    random_t random;
    size_t rows, columns;
    char separator;
    bool text[MOST_COLUMNS], decimal_comma, windows;
    writer_t file;
} made_table_t;

static void put_cell(made_table_t *table, const char *cell, bool first)
{
    bool needs = strchr(cell, table->separator) || strchr(cell, '\n') || *cell == '"';
    bool quoted = needs || random_below(&table->random, 8) == 0,
         padded = random_below(&table->random, 10) == 0;
    put_format(&table->file, "%.*s%s%s", !first, &table->separator, padded ? " " : "", quoted ? "\"" : "");
    for (; *cell; cell++)
        put_format(&table->file, "%s%c",
                   quoted && *cell == '"'            ? "\""
                   : table->windows && *cell == '\n' ? "\r"
                                                     : "",
                   *cell);
    put_format(&table->file, "%s%s", quoted ? "\"" : "", padded ? "  " : "");
}

static void put_row(made_table_t *table, size_t row, writer_t *expected)
{
    put_cell(table, keep_text(must_format("%zu", 1000 + row)), true);
    put_format(expected, "%zu:", 1000 + row);
    for (size_t column = 0; column < table->columns; column++) {
        size_t word = row < WORDS ? row : random_below(&table->random, WORDS);
        char *number =
            keep_text(must_format("%.*g", row ? 1 + (int)random_below(&table->random, 17) : 12,
                                  (random_uniform(&table->random) - 0.3) * (row % 3 ? 1e4 : 1e-4)));
        for (size_t i = 0; table->text[column] && i < WORDS; i++)
            put_format(expected, " %d", i == word);
        if (!table->text[column])
            put_format(expected, " %.17g", strtod(number, NULL));
        if (table->decimal_comma && strchr(number, '.'))
            *strchr(number, '.') = ',';
        put_cell(table, table->text[column] ? words[word] : number, false);
    }
    put_format(&table->file, "%s\n%s", table->windows ? "\r" : "",
               random_below(&table->random, 20) ? "" : "\n");
    put_format(expected, "\n");
}

static void put_header(made_table_t *table, writer_t *expected)
{
    put_format(&table->file, "%s", random_below(&table->random, 3) ? "" : "A title\n");
    put_cell(table, "y", true);
    put_format(expected, "squared:");
    for (size_t column = 0; column < table->columns; column++) {
        table->text[column] = random_below(&table->random, 3) == 0;
        put_cell(table, keep_text(must_format("c%zu", column)), false);
        for (size_t i = 0; i < (table->text[column] ? WORDS : 1); i++)
            put_format(expected, " c%zu%s%s", column, table->text[column] ? "=" : "",
                       table->text[column] ? words[i] : "");
    }
    put_format(&table->file, "\n");
    put_format(expected, "\n");
}

START_TEST(generated_tables_round_trip)
{
    made_table_t table = {.random = {(uint64_t)_i}, .separator = ",;\t"[_i % 3], .windows = _i % 2};
    table.rows = 30 + random_below(&table.random, _i % 10 ? 100 : 6000);
    table.columns = 1 + random_below(&table.random, MOST_COLUMNS);
    table.decimal_comma = random_below(&table.random, 3) == 0;
    writer_t expected = {0}, encoded = {0}, packed = {0};
    put_header(&table, &expected);
    for (size_t row = 0; row < table.rows; row++)
        put_row(&table, row, &expected);
    put_encoded(
        &encoded,
        (const char *[]){"UTF-8", "UTF-8", "WINDOWS-1252", "UTF-16LE"}[random_below(&table.random, 4)],
        (char *)table.file.data);
    put_compressed(&packed, CODEC_ZSTD, encoded.data, encoded.size);
    const writer_t *file = _i % 7 ? &encoded : &packed;
    reading_plan_t plan = {{write_bytes("a", file->data, file->size)},
                           1 + random_below(&table.random, 12),
                           .loss = "squared",
                           .digits = 17};
    const char *rows = read_rows(plan);
    ck_assert_msg(strcmp(rows, (char *)expected.data) == 0, "seed %d gave %.600s", _i, rows);
    writer_release(&table.file);
    writer_release(&expected);
    writer_release(&encoded);
    writer_release(&packed);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = reading_suite("csv forms", &tests);
    tcase_add_loop_test(tests, each_form_reads_as_its_clean_twin, 0, COUNT_OF(twins));
    tcase_add_loop_test(tests, a_faulty_or_ambiguous_file_gets_a_message, 0, COUNT_OF(faults));
    tcase_add_test(tests, options_settle_what_is_ambiguous);
    tcase_add_test(tests, a_header_is_told_from_a_row);
    tcase_add_test(tests, numbers_on_an_axis_are_a_header);
    tcase_add_test(tests, a_backslash_escapes_a_quote_only_where_the_file_shows_it);
    tcase_add_test(tests, columns_that_are_all_ignored_may_share_a_name);
    tcase_add_test(tests, a_converter_gives_up_its_last_letter);
    tcase_add_loop_test(tests, generated_tables_round_trip, 0, 120);
    return suite;
}
