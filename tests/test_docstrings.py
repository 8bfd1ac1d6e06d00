"""Each public name explains its arguments, results and errors, with an example that runs."""

import doctest
import inspect
import re
from functools import cached_property

import pytest

import caliberflow as cf
from caliberflow.core import response

PUBLIC = [getattr(cf, name) for name in cf.__all__]
PUBLIC += [response.landscape, response.symmetries, response.kinetic_bounds]
NEVER_REFUSE = ("affinities", "landscape")


@pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__name__)
def test_docstring(public):
    text = inspect.getdoc(public)
    if inspect.isfunction(public):
        signature = inspect.signature(public)
        arguments = text.partition("Args:")[2].partition("Raises:")[0]
        described = re.findall(r"(?m)^    (\w+(?:, \w+)*):", arguments)
        assert set(signature.parameters) == set(", ".join(described).split(", "))
        assert "Returns:" in text or signature.return_annotation is None
        assert "Raises:" in text or public.__name__ in NEVER_REFUSE
    test = doctest.DocTestParser().get_doctest(text, {public.__name__: public}, "", None, 0)
    failed, tried = doctest.DocTestRunner().run(test)
    assert tried and not failed


def test_each_public_member_has_one():
    classes = [each for each in PUBLIC if inspect.isclass(each)]
    kinds = (property, cached_property)
    members = {
        f"{each.__name__}.{name}": inspect.getdoc(member)
        for each in classes
        for name, member in inspect.getmembers(each)
        if name[0] != "_" and (inspect.isroutine(member) or isinstance(member, kinds))
    }
    assert "Record.place" in members
    assert [name for name, text in members.items() if not text] == []
