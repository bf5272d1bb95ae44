"""A program that searches as you type with tantivy's fuzzy prefix queries.

Arguments: the index's folder, the searched fields, and `index RECORDS` or `search HITS`.
"""

import json
import sys

import tantivy
from tantivy import Occur, Query

ANALYZER = (
    tantivy.TextAnalyzerBuilder(tantivy.Tokenizer.simple())
    .filter(tantivy.Filter.lowercase())
    .filter(tantivy.Filter.ascii_fold())
    .build()
)


def index(folder: str, fields: list[str], records: str) -> None:
    builder = tantivy.SchemaBuilder()
    for field in fields:
        builder.add_text_field(field, tokenizer_name="folded", index_option="basic")
    builder.add_text_field("group", tokenizer_name="raw", index_option="basic")
    builder.add_unsigned_field("weight", fast=True)
    builder.add_bytes_field("hit", stored=True)
    built = tantivy.Index(builder.build(), folder)
    built.register_tokenizer("folded", ANALYZER)
    # One thread with a large heap writes one segment, so a search walks one dictionary a field.
    writer = built.writer(heap_size=2_000_000_000, num_threads=1)
    with open(records, encoding="utf-8") as lines:
        for line in filter(None, map(str.strip, lines)):
            record = json.loads(line)
            document = tantivy.Document(**{f: record[f] for f in (*fields, "group") if f in record})
            document.add_unsigned("weight", round(record["weight"]))
            document.add_bytes("hit", f"{record['id']}\t{line}".encode())
            writer.add_document(document)
    writer.commit()
    writer.wait_merging_threads()


def clauses(schema: tantivy.Schema, fields: list[str], word: str) -> list[tuple[Occur, Query]]:
    """The word must begin one in some field, give or take its edits.

    A fuzzy match scores the same whatever its edits, so cheap optional clauses lift the titles
    that have the word with none, and those that have it whole.
    """
    edits = 0 if len(word) < 4 or word.isdigit() else 1 if len(word) < 7 else 2

    def prefix(field: str, distance: int, score: float) -> Query:
        query = Query.fuzzy_term_query(schema, field, word, distance, prefix=True)
        return Query.const_score_query(query, score)

    anywhere = [prefix(field, edits, 2 if field == "title" else 1) for field in fields]
    whole = Query.const_score_query(Query.term_query(schema, "title", word, "basic"), 2)
    found = [(Occur.Must, Query.disjunction_max_query(anywhere)), (Occur.Should, whole)]
    return [*found, (Occur.Should, prefix("title", 0, 2))] if edits else found


def search(folder: str, fields: list[str], hits: int) -> None:
    opened = tantivy.Index.open(folder)
    schema, searcher = opened.schema, opened.searcher()
    print("ready", flush=True)
    for line in sys.stdin.buffer:
        words = ANALYZER.analyze(line.decode())
        query = Query.boolean_query([c for word in words for c in clauses(schema, fields, word)])
        # This multiplies each score by the logarithm of the record's weight.
        found = searcher.search(query, hits, count=False, weight_by_field="weight")
        shown = [searcher.doc(address)["hit"][0] for _, address in found.hits]
        sys.stdout.buffer.write(b"\t".join(shown) + b"\n")
        sys.stdout.buffer.flush()


def main() -> None:
    folder, fields, action, argument = sys.argv[1:]
    if action == "index":
        index(folder, fields.split(","), argument)
    else:
        search(folder, fields.split(","), int(argument))


if __name__ == "__main__":
    main()
