import datetime
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pensionsim as ps
from pensionsim.files.formats.yields import describe_yields
from pensionsim.files.source import DataFile
from pensionsim.model.interest.curves import discount, flat_rate, forward_rate, spot_rate
from support import shared

EXPONENTIAL = {
    "kind": "exponential",
    "level": 0.0049,
    "coefficients": [0.005, -0.0035, 0.02],
    "decays": [0.1385, 0.0385, -0.02],
}
SVENSSON = {
    "kind": "svensson",
    "betas": ["1.6800217241%", "0.70324395%", "2.0537804995%", "6.2444466681%"],
    "taus": [1.0199921835, 13.8819323903],
}
ZEROS = {"points": [[1, 0.05], [5, 0.03], [10, -0.002]], "quotes": "zero", "compounding": "annual"}


def on(curve):
    return ps.Assumptions(rates=ps.Rates(curve=curve))


def written(tmp_path, text):
    path = tmp_path / "curve.csv"
    path.write_text(text)
    return path


def test_an_initial_short_rate_gives_the_published_spot_rates():
    rates = ps.HullWhite(
        curve=EXPONENTIAL, initial_short_rate=0.005, mean_reversion=0.15, volatility=0.008
    )
    spots = [
        100 * spot_rate(ps.Assumptions(rates=rates), years) for years in (1, 5, 10, 15, 20, 25)
    ]
    assert_allclose(spots, [0.6486, 1.1367, 1.5883, 1.9347, 2.2207, 2.4728], atol=5e-5)


def test_svensson_gives_the_ecbs_published_spot_rate():
    assert -math.log(discount(on(SVENSSON), 10)) / 10 == pytest.approx(0.033733145545, abs=1e-11)


@pytest.mark.parametrize(
    "curve",
    [
        EXPONENTIAL,
        SVENSSON,
        ZEROS,
        ZEROS | {"interpolation": "linear_zero", "extension": "flat_zero"},
    ],
)
def test_the_forward_rate_is_the_slope_of_the_log_price(curve):
    years = np.array([0.3, 2.5, 7.7, 40.0])
    slopes = np.log(discount(on(curve), years - 1e-5) / discount(on(curve), years + 1e-5)) / 2e-5
    assert_allclose(forward_rate(on(curve), years), slopes, atol=1e-9)


def test_a_flat_curve_is_a_flat_rate():
    assert flat_rate(on({"kind": "flat", "interest_rate": "4%"})) == pytest.approx(math.log(1.04))
    assert flat_rate(on(SVENSSON)) is None


def test_a_curve_is_extended_by_its_last_forward_or_its_last_zero_rate():
    last, before = 0.998**-10, 1.03**-5
    assert discount(on(ZEROS), 15) == pytest.approx(last * last / before)
    assert discount(on(ZEROS | {"extension": "flat_zero"}), 15) == pytest.approx(0.998**-15)


def test_a_curve_that_grows_without_bound_warns_of_long_terms():
    with pytest.warns(ps.AccuracyWarning, match="beyond 63 years"):
        discount(on(EXPONENTIAL), 80)


@pytest.mark.parametrize("interpolation", ["flat_forward", "linear_zero"])
def test_the_treasury_curve_reprices_its_par_bonds(interpolation):
    file = shared("samples/us_treasury_par_2023.csv")
    world = on({"file": file, "date": "2023-10-10", "interpolation": interpolation})
    yields = world.rates.curve.yields
    quotes = dict(zip(yields.years, yields.rates, strict=True))
    assert (len(quotes), quotes[1 / 12], quotes[10]) == pytest.approx((13, 0.056, 0.0466))
    for years, coupon in quotes.items():
        if years < 0.5:
            price = discount(world, years) * (1 + coupon * years)
        else:
            coupons = discount(world, np.arange(1, 2 * years + 1) / 2).sum() * coupon / 2
            price = coupons + discount(world, years)
        assert price == pytest.approx(1, abs=1e-12)


def test_the_treasury_file_is_described_and_needs_one_of_its_dates():
    file = shared("samples/us_treasury_par_2023.csv")
    facts = describe_yields(DataFile(file=file))
    assert (facts["dates"], facts["terms"], facts["quotes"]) == (194, 13, "par")
    first = on({"file": file, "date": datetime.date(2023, 1, 3)}).rates.curve
    assert first.yields.rates[-1] == pytest.approx(0.0388)
    with pytest.raises(ps.InputError, match=r"curve\.date: is required"):
        on(file)
    with pytest.raises(ps.InputError, match="the nearest is 2023-10-10"):
        on({"file": file, "date": "2023-10-09"})


def test_eiopas_file_holds_annual_zero_rates_by_currency():
    file = shared("samples/eiopa_spot_2022_12.csv")
    facts = describe_yields(DataFile(file=file))
    assert (len(facts["curves"]), facts["terms"]) == (53, 150)
    assert discount(on({"file": file, "currency": "Euro"}), 10) == pytest.approx(0.737480, abs=5e-7)
    assert spot_rate(on({"file": file, "currency": "JPY"}), 1) == pytest.approx(-0.00102)
    with pytest.raises(ps.InputError, match="did you mean 'Japan'"):
        on({"file": file, "currency": "Japon"})


def test_a_plain_file_must_be_told_its_unit_and_conventions(tmp_path):
    curve = {"file": written(tmp_path, "Tenor,Rate\n6M,0.5\n2Y,0.9\n")}
    for key, value in {"unit": "percent", "quotes": "zero", "compounding": "semiannual"}.items():
        with pytest.raises(ps.InputError, match=rf"curve\.{key}: is required"):
            on(curve)
        curve[key] = value
    assert_allclose(discount(on(curve), [0.5, 2]), [1 / 1.0025, 1.0045**-4])


def test_a_changed_file_gives_a_changed_curve(tmp_path):
    for percent in (2, 3):
        file = written(tmp_path, f"years,rate\n1,{percent}%\n2,{percent}%\n")
        world = on({"file": file, "quotes": "par", "compounding": "annual"})
        assert spot_rate(world, 7) == pytest.approx(percent / 100)


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        (SVENSSON | {"betas": [1.68, 0.7, 2.05, 6.24]}, 'write 0.0168 or "1.68%"'),
        (SVENSSON | {"taus": [1]}, "taus: needs 2"),
        (EXPONENTIAL | {"decays": [0.1]}, "decays: needs one for each"),
        (ZEROS | {"points": [[2, 0.01], [1, 0.01]]}, "must increase"),
        (ZEROS | {"quotes": "par", "compounding": "continuous"}, "for par yields"),
        (
            ZEROS | {"quotes": "par", "points": [[29, 0.0], [30, 0.5]]},
            "no positive discount factor",
        ),
    ],
)
def test_a_bad_curve_is_refused(curve, message):
    with pytest.raises(ps.InputError, match=message):
        discount(on(curve), 1)
