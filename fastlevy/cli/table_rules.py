"""The help on how tables are read."""

RULES = """\
The rest of this help gives the rules by which a table is read. The commands reconstruct, scaling, msd and
link read tables in the same way.

FORMATS. A file's first bytes give its format, whatever its name. A .npy file may have one or two dimensions,
or records, and nothing in it is unpickled. In a workbook the default sheet is the first that holds a table,
so a cover sheet is passed over. In Parquet, durations count in days, pandas' periods are numbered steps, and
a column that cannot be read does not stop the others. The line numbers in messages are the rows of a sheet,
and Parquet's column names count as line 1. A compressed file is measured before any of it is kept, and a
table that would not fit in the free memory is refused. Under 'ulimit -v', allow 2 GB of address space.

PARSING. Polars parses only the columns that are needed. On a CPU without AVX2, the command stops and asks you
to install 'polars[rtcompat]'. Workbooks, and text with stray quotes or with cells of several lines, pass
through Python row by row, and are slower.

TEXT. The encoding may be UTF-8, UTF-16, UTF-32 or a Windows code page. The separator may be a comma, a
semicolon, a tab, a bar or spaces, or be named in a 'sep=' line. Numbers may have either decimal mark,
thousands separators, currency signs or percent signs, and (1.5) means -1.5. A column in which every number
looks like 1.234 takes its decimal mark from the other columns, or is read with a point if commas separate the
columns. Otherwise it needs --decimal.

HEADERS. A column's name may be given in any letter case, and without a unit that stands in brackets. Two rows
of headers are joined, as in --column "Close AAA". A row of successive years counts as a header, and so does
the ',0,1' that pandas writes. A block of keys and values does not name the columns if a blank line or a
comment separates it from the header.

ROWS THAT ARE NOT DATA. Titles, units, sources, comments, blank rows and closing text are skipped, as are
words above the first number of a column or below its last. A row labelled Total, Average or the like is
skipped too. Min, Max, Mean and SD may also be names: if just one of them stands in a column of names, its row
is skipped only when it holds that statistic of the other rows. Rows of month 13 (202013, M13) give a figure
for the whole year, and are dropped.

SEVERAL TABLES. Of stacked tables the first is read, and a note lists the others. A new table begins at a new
title or header. It also begins where the first column starts again below words or, without --by, below a
blank line. A repeated header continues the same table, unless a blank line precedes it and no dates or row
numbers carry on across it. Fewer than 10 rows (5 for link) do not count as a table, nor does a list of up to
50 labelled numbers beside one. Tables that stand side by side each have their own times, if a blank column or
a repeated name separates them; otherwise give --time.

A SERIES ALONG A ROW. --row looks for its label in the first cells of each row. If the header holds years or
dates, those are the times. --time names the header by its first cell, or names another row. The series begins
under the first header that has a digit in it, or else at the first number after the labels. Messages then
give the number of a column in place of a line.

MISSING VALUES. An empty cell, NA, NaN, null, #N/A, a point, a dash, a row of stars and their like are always
missing. A word such as MM or 'Not Available' is missing if it has no digit, it is the only word in the
column, and the column has at least 10 numbers. A customary code, such as -99.99, -999, 9.999, 9999, -32768 or
1e20, is missing if it lies far outside the other values, or if it is negative and heaps up in their lower
tail. A code also matches its value in single precision. A doubtful code is kept, with a warning: -999, say,
among values with decimals on both sides of it. So is any other number that heaps up apart from the rest, such
as -1 among counts. '--missing none' keeps the customary codes as values, and also keeps the rows of month 13.
The command link looks only for negative codes.

TIMES. Dates may be in ISO form, have the day or the month first, or have English month names or two-digit
years. They may also look like 2020Q1, 20200131, 2020013123 or 2020.01. A time of day may be in the same
column or in another, and the year, month, day (or day of the year), hour, minute and second may each have a
column. Of an interval, written 'start - end', 'start to end' or 'start/end', the start counts. Plain numbers
are times under a name such as Date, time or frame, and may be seconds to nanoseconds since 1970. Ages run
backwards, as under 'Time (kyr BP)', 'age_ka' or 'years ago'. A bare 'Age' or 'kyr' may run either way, and
needs --order. A column T is not a time if it has a unit of temperature. Nor is a bare T that falls by uneven
steps; that gives a warning, and '--time T' overrules it.

ORDER. For differences, log returns and processes, rows that run newest first are reversed, and shuffled dates
are sorted. A table without times is taken to run oldest first. --order overrules the times.

UNEVEN TIMES. Without --time, rows are equal steps, and a difference spans any row that was dropped. With
--time, a difference or log return is left out if its gap differs from the median gap by more than a factor of
1.3. A process uses each gap. Its rates are per day if the column holds dates or times since 1970, and
otherwise per unit of the column. Times that leap some thousandfold together with their gaps, as from seconds
to milliseconds, are refused when they would be used to sort the rows or to measure the gaps of an OU fit.

TRACKS. Labels that differ only in their kind of space character are the same. Rows with no label are dropped,
and None, null and NaN usually mean no label. Among names, such a word counts as a track if it has at least
half as many rows as the median track; that gives a warning, and '--missing None' drops it. Without --by, each
column of labels is checked for three signs of tracks: a name such as particle or id, times that repeat only
between its labels, and values that jump where the label changes. Two signs stop the fit, and one gives a
warning. The name alone counts only in a table without times.
"""

SEE_RULES = "'fastlevy fit --help' gives the rules by which a table is read."
