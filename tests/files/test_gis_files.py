"""KML, KMZ, shapefiles and GeoPackages."""

import sqlite3
import struct
import sys
import zipfile
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyproj import Transformer
from sites import read_sites

import ccf_fast as ccf
from ccf_fast._readers.points import gis
from ccf_fast._readers.points.projection import normalised
from ccf_fast._readers.points.read import read_points

raw = pytest.importorskip("pyogrio.raw")
pytestmark = pytest.mark.filterwarnings("error::ccf_fast.CcfWarning")

LON_LAT = [(11.501, 47.201), (11.506, 47.203), (11.503, 47.208)]
NAMES = ("Café", "b", "c")


def placemarks(points=LON_LAT, inside="", data=""):
    return "".join(
        f"<Placemark><name>{name}</name>{data}<Point>{inside}<coordinates>"
        f"{','.join(map(str, point))}</coordinates></Point></Placemark>"
        for name, point in zip(NAMES, points, strict=False)
    )


def kml(body):
    return f'<?xml version="1.0"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">{body}</kml>'


def zipped(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def save(path, crs="EPSG:25832", layer=None):
    to_crs = Transformer.from_crs(4326, crs, always_xy=True)
    shapes = [struct.pack("<BIdd", 1, 1, *to_crs.transform(*point)) for point in LON_LAT]
    fields = {"name": np.array(NAMES, dtype=object), "mast": np.array([10.0, 20, 30])}
    options = {"crs": crs, "layer": layer, "geometry_type": "Point"}
    raw.write(path, np.array(shapes, dtype=object), [*fields.values()], [*fields], **options)
    return path


def assert_sites(path, **options):
    points = normalised(read_points(path, "ap", **options))
    assert_allclose(points.values, LON_LAT, atol=1e-8)
    assert points.labels == NAMES
    return points


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:25832", "EPSG:3857"])
@pytest.mark.parametrize("name", ["sites.shp", "sites.gpkg", "sites.shp.zip"])
def test_each_format_in_its_own_system(name, crs, tmp_path):
    path = save(tmp_path / name, crs)
    assert assert_sites(path).heights_m is None
    assert assert_sites(path, columns="height=MAST").heights_m.tolist() == [10, 20, 30]


@pytest.mark.parametrize(
    "content",
    [
        kml(placemarks()),
        kml(f"<Document><Folder><name>F</name>{placemarks()}</Folder></Document>"),
        kml(f"<Document>{placemarks()}</Document>").replace(",", " , ").encode("utf-16"),
        kml(f"<Folder>{placemarks([(*point, 0) for point in LON_LAT])}</Folder>").encode(
            "utf-8-sig"
        ),
        "\n" + kml(placemarks()).replace("www.opengis.net/kml/2.2", "earth.google.com/kml/2.1"),
    ],
    ids=range(5),
)
def test_kml_and_kmz(content, write, tmp_path):
    assert assert_sites(write(content, "sites.xml")).heights_m is None
    assert_sites(zipped(tmp_path / "sites.kmz", {"icon.png": "", "doc.kml": content}))


def test_heights_in_kml(write):
    high = [(*point, 25) for point in LON_LAT]
    path = write(kml(placemarks(high, "<altitudeMode>relativeToGround</altitudeMode>")))
    assert assert_sites(path).heights_m.tolist() == [25] * 3
    path = write(kml(placemarks(high, "<altitudeMode>absolute</altitudeMode>")))
    with pytest.warns(ccf.CcfWarning, match="near 25, which was left out"):
        assert assert_sites(path).heights_m is None
    data = '<SchemaData schemaUrl="#s"><SimpleData name="mast">100</SimpleData></SchemaData>'
    path = write(kml(placemarks(data=f"<ExtendedData>{data}</ExtendedData>")))
    assert_allclose(assert_sites(path, columns="height_ft=mast").heights_m, 30.48)


def test_layers(write, tmp_path):
    save(tmp_path / "both.gpkg", layer="masts")
    folders = "".join(
        f"<Folder><name>{n}</name>{placemarks()}</Folder>" for n in ("masts", "users")
    )
    for path in (save(tmp_path / "both.gpkg", layer="users"), write(kml(folders))):
        with pytest.raises(ccf.InputError, match=r"--user-layer.*'masts', 'users'"):
            ccf.read_positions(path, path)
        network = ccf.read_positions(path, path, user_layer="Users", ap_layer="*")
        assert network.gains_db.shape == (3, 6)


def test_other_shapes_are_left_out(write):
    line = "<Placemark><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark>"
    with pytest.warns(ccf.CcfWarning, match=r"not points were left out \(1 of"):
        assert_sites(write(kml(line + placemarks())))
    with pytest.raises(ccf.InputError, match="holds no points"):
        read_sites(write(kml(line)))


def test_a_shapefile_with_parts_missing(tmp_path):
    path = save(tmp_path / "sites.shp")
    with pytest.warns(ccf.CcfWarning, match="states its own coordinate system"):
        assert_sites(path, crs=2272)
    path.with_suffix(".prj").unlink()
    assert_sites(path, crs="EPSG:25832")
    with pytest.warns(ccf.CcfWarning, match="--crs"):
        read_sites(path)
    with pytest.raises(ccf.InputError, match=r"give the \.shp"):
        read_sites(path.with_suffix(".dbf"))
    path.with_suffix(".shx").unlink()
    with pytest.raises(ccf.InputError, match=r"lacks sites\.shx"):
        read_sites(path)


def test_no_link_leads_out_of_the_file(write, tmp_path):
    other = write(kml(placemarks()), "other.kml")
    link = f"<NetworkLink><Link><href>{other}</href></Link></NetworkLink>"
    with pytest.warns(ccf.CcfWarning, match="were not followed"):
        assert_sites(write(kml(f"<Document>{link}{placemarks()}</Document>"), "a.kml"))
    entity = f'<!DOCTYPE kml [<!ENTITY e SYSTEM "{other.as_uri()}">]><kml>&e;</kml>'
    virtual = (
        f'<OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>{other}</SrcDataSource>'
        "</OGRVRTLayer></OGRVRTDataSource>"
    )
    for path in (
        write(entity, "b.kml"),
        write(virtual, "c.kml"),
        write(virtual, "c.gpkg"),
        zipped(tmp_path / "c.kmz", {"doc.kml": virtual}),
        zipped(tmp_path / "c.zip", {"c.shp": virtual, "c.shx": ""}),
    ):
        with pytest.raises(ccf.InputError):
            read_sites(path)


def test_a_view_in_a_geopackage_is_not_run(tmp_path):
    path = save(tmp_path / "sites.gpkg")
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            "CREATE VIEW v AS SELECT * FROM sites;"
            "INSERT INTO gpkg_contents (table_name, data_type, srs_id) VALUES ('v', 'features', 0);"
            "INSERT INTO gpkg_geometry_columns VALUES ('v', 'geom', 'POINT', 0, 0, 0);"
            "PRAGMA journal_mode = WAL;"
        )
    assert_sites(path)


def test_damage_and_limits(write, tmp_path, monkeypatch):
    for path in (save(tmp_path / "a.gpkg"), save(tmp_path / "a.shp"), write(kml(placemarks()))):
        path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
        with pytest.raises(ccf.InputError, match="damaged, cut short"):
            read_sites(path)
    for suffix in (".shx", ".dbf"):
        part = save(tmp_path / "b.shp").with_suffix(suffix)
        part.write_bytes(part.read_bytes()[:-8])
        with pytest.raises(ccf.InputError, match=f"b{suffix} is shorter"):
            read_sites(tmp_path / "b.shp")
    with pytest.raises(ccf.InputError, match="'11,501,47,201' is not the position"):
        read_sites(write(kml(placemarks().replace(".", ","))))
    with pytest.raises(ccf.InputError, match="only positions"):
        ccf.read_gains(write(kml(placemarks())), rows="users", units="db")
    monkeypatch.setattr(gis, "MAX_TEXT_BYTES", 5000)
    with zipfile.ZipFile(tmp_path / "a.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", kml(placemarks() * 100))
    with pytest.raises(ccf.InputError, match="over the limit"):
        read_sites(tmp_path / "a.kmz")


def test_without_the_extra(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(ccf.InputError, match=r"is KML.*pip install 'ccf-fast\[gis\]'"):
        read_sites(write(kml(placemarks())))
