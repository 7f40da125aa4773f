import struct
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from leadline.optimize import codec
from leadline.optimize.arrays import Floats, draw_seeds, random_stream


@dataclass(frozen=True)
class Inner:
    x: Floats
    pair: tuple[int, float] = (1, 2.0)


@dataclass(frozen=True)
class Outer:
    inner: Inner | None
    many: tuple[Inner, ...] = ()
    added_later: str = "default"


@settings(max_examples=50, derandomize=True, deadline=None, database=None)
@given(
    arrays.arrays(st.sampled_from(["f8", "i8", "i1", "?"]), arrays.array_shapes(min_dims=0, min_side=0)),
    st.sampled_from([lambda a: a, np.transpose, np.flip]),
    st.floats(allow_nan=False),
)
def test_arrays_and_numbers_come_back_bit_for_bit(array, view, number):
    array = np.asarray(view(array))
    back = codec.decode(codec.encode({"array": array, "number": number}))
    assert (back["array"].dtype, back["array"].shape, back["array"].tobytes()) == (
        array.dtype,
        array.shape,
        array.tobytes(),
    )
    assert back["array"].flags.writeable
    assert struct.pack("d", back["number"]) == struct.pack("d", number)


def test_the_order_in_memory_is_kept_since_it_decides_how_blas_rounds():
    assert codec.decode(codec.encode(np.ones((3, 4), order="F"))).flags.f_contiguous


def test_nested_dataclasses_and_tuples_get_their_types_back():
    back = codec.decode(codec.encode(Outer(None, (Inner(np.ones(1), (np.int64(3), np.nan)),))), Outer)
    assert back.inner is None
    assert isinstance(back.many, tuple)
    assert back.many[0].x == [1]
    assert back.many[0].pair == pytest.approx((3, np.nan), nan_ok=True)


def test_a_field_that_an_older_state_lacks_takes_its_default():
    assert codec.decode(codec.encode({"inner": None}), Outer) == Outer(None)


def test_another_format_is_refused():
    with pytest.raises(ValueError, match="format 2"):
        codec.decode(struct.pack("<I", 2) + codec.encode(None)[4:])


def test_the_random_stream_is_the_one_that_stored_sessions_were_planned_with():
    assert list(draw_seeds(random_stream(7, 3), 2)) == [2093868612, 1899593677]
    assert random_stream(7, 3).standard_normal() == pytest.approx(0.7677344190253146, rel=1e-14)
