"""Write real text as LIBSVM: the definitions of WordNet 3.0, labelled by their subject.

WordNet is Princeton University's, and comes from Debian's wordnet-base. Its lexicographers wrote the definitions
and filed each under one of 45 subjects.
"""

import argparse
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator

import numpy as np
import scipy.sparse as sparse
from generate import libsvm_lines

FOLDER = Path("/usr/share/wordnet")
CONCRETE = {5, 6, 13, 18, 20}  # noun.animal, noun.artifact, noun.food, noun.person and noun.plant
Document = tuple[int, list[str]]  # a subject and words


@dataclass
class Form:
    weighted: bool  # tf-idf of unit length, or else counts
    least_documents: int = 1  # that a term must be in
    pairs: bool = False  # of neighbouring words are terms too
    all_subjects: bool = False  # or else concrete nouns against the rest
    joined: int = 1  # definitions drawn into one document, which is concrete if a third of them are


FORMS = {
    "gloss": Form(True, least_documents=2, pairs=True),
    "gloss-counts": Form(False),
    "gloss-45": Form(True, least_documents=3, all_subjects=True),
    "paragraphs": Form(True, pairs=True, joined=8),
    "passages": Form(False, pairs=True, joined=25),
}


def definitions() -> Iterator[Document]:
    for path in sorted(FOLDER.glob("data.*")):
        for line in path.read_text("latin1").splitlines():
            entry, bar, text = line.partition("|")
            if bar and entry[0].isdigit():
                yield int(entry.split()[1]), re.findall(r"\w\w+", text.lower())


def documents(form: Form) -> Iterator[Document]:
    entries = list(definitions())
    order = np.random.default_rng(1).permutation(len(entries))
    for start in range(0, len(order) - form.joined + 1, form.joined):
        chosen = [entries[i] for i in order[start:start + form.joined]]
        terms = [word for _, words in chosen for word in words]
        if form.pairs:
            terms += [f"{a} {b}" for _, words in chosen for a, b in zip(words, words[1:])]
        concrete = sum(subject in CONCRETE for subject, _ in chosen) > len(chosen) / 3
        yield chosen[0][0] if form.all_subjects else 2 * concrete - 1, terms


def vectorise(form: Form, texts: list[list[str]]) -> sparse.csr_matrix:
    spread = Counter(term for terms in texts for term in set(terms))
    vocabulary = sorted(term for term, count in spread.items() if count >= form.least_documents)
    columns = {term: column for column, term in enumerate(vocabulary)}
    cells = np.array([(row, columns[term]) for row, terms in enumerate(texts) for term in terms if term in columns])
    values = sparse.csr_matrix((np.ones(len(cells)), tuple(cells.T)), shape=(len(texts), len(vocabulary)))
    if form.weighted:
        values = values @ sparse.diags([1 + np.log((1 + len(texts)) / (1 + spread[term])) for term in vocabulary])
        values = sparse.diags(1 / np.sqrt(np.maximum(values.power(2).sum(axis=1).A1, 1))) @ values
    return values.sorted_indices()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("form", choices=FORMS)
    parser.add_argument("output", type=Path)
    arguments = parser.parse_args()
    form = FORMS[arguments.form]
    labels, texts = zip(*documents(form))
    with arguments.output.open("w") as output:
        output.writelines(libsvm_lines(np.array(labels, float), vectorise(form, list(texts))))


if __name__ == "__main__":
    main()
