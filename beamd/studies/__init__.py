"""The published studies that beamd builds on, done again. The daemon imports none of it.

Each study is a module with `jobs()`, which lists independent calls that any process can run, and
`report(results)`, which turns what they return into tables and a picture.
"""

STUDIES = {
    "2014": "offices_2014",
    "2015": "review_2015",
    "2017": "office_2017",
    "2018": "steering_2018",
    "2021": "ka_band_2021",
}
