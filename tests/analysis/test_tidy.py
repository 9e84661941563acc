import numpy as np
import pandas as pd

from apensweep.analysis.tidy import write_parts


def test_numbers_are_written_as_pandas_would_write_them(tmp_path):
    values = [np.nan, 0.0, np.inf, 1e-12, 1 / 3, 123456789.0]
    table = pd.DataFrame(
        {
            "patient": ["a,b", '"c"', "007", "NA", "", None],
            "double": values,
            "single": np.float32(values),
            "count": np.arange(6) * 10**10,
            "mixed": [*values[:-1], "text"],
        },
        index=[3, 3, 2, 1, 0, 0],
    )
    write_parts([table[:0], table], tmp_path / "table.csv", simulated=True)
    expected = table.assign(data="simulated").to_csv(
        index=False, float_format="%.8g", lineterminator="\n"
    )
    assert (tmp_path / "table.csv").read_bytes() == expected.encode()


def test_no_zero_is_written_with_a_sign(tmp_path):
    write_parts([pd.DataFrame({"depth": [-0.0, 0.0]})], tmp_path / "table.csv", simulated=False)
    assert (tmp_path / "table.csv").read_text("utf-8").split()[1:] == ["0,recorded"] * 2
