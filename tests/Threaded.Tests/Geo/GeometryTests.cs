using System.Text;
using Threaded.Commands.Geo;

namespace Threaded.Tests.Geo;

public sealed class GeometryTests
{
    [Fact]
    public void A_score_keeps_a_point_to_within_half_a_meter()
    {
        var random = new Random(1);
        for (int round = 0; round < 5000; round++)
        {
            GeoPoint point = RandomPoint(random);
            double score = GeoCell.ScoreOf(point);
            Assert.InRange(GeoCell.PointOf(score).MetersTo(point), 0, 0.5);
            Assert.Equal(score, GeoCell.ScoreOf(GeoCell.PointOf(score)));
        }
    }

    [Theory]
    [InlineData(-1)]
    [InlineData(1e300)]
    [InlineData(double.NegativeInfinity)]
    [InlineData(double.PositiveInfinity)]
    public void Any_score_is_a_point_on_the_map(double score) => Assert.True(GeoCell.PointOf(score).IsOnMap);

    [Fact]
    public void Geohashes_are_the_standard_ones()
    {
        byte[] text = new byte[GeoCell.GeohashLength];
        GeoCell.WriteGeohash(new GeoPoint(10.40744, 57.64911), text);
        Assert.Equal("u4pruydqqv0", Encoding.ASCII.GetString(text));
    }

    [Fact]
    public void Exactly_one_covering_cell_holds_each_point_of_an_area()
    {
        var random = new Random(2);
        int inside = 0;
        for (int round = 0; round < 20_000; round++)
        {
            bool isBox = round % 2 == 0;
            double halfWidth = Math.Pow(10, 1 + random.NextDouble() * 6.4);
            var area = new GeoArea(RandomPoint(random), halfWidth, isBox
                ? halfWidth * Math.Pow(10, random.NextDouble() * 2 - 1) : halfWidth, isBox);
            GeoCell[] cells = area.Cover(new GeoCell[GeoArea.MaxCells]).ToArray();
            for (int i = 0; i < 30; i++)
            {
                double latitude = area.Center.Latitude + (random.NextDouble() * 2 - 1) * area.HalfHeightMeters / 111_000;
                double east = (random.NextDouble() * 2 - 1) * halfWidth / 100_000 / Math.Cos(double.DegreesToRadians(latitude));
                var point = new GeoPoint(Math.IEEERemainder(area.Center.Longitude + east, 360), latitude);
                if (!point.IsOnMap) continue;
                double score = GeoCell.ScoreOf(point);
                if (!area.Contains(GeoCell.PointOf(score), out _)) continue;
                inside++;
                if (cells.Count(cell => cell.FirstScore <= score && score < cell.EndScore) != 1) Assert.Fail($"{point} in {area}");
            }
        }
        Assert.True(inside > 100_000);
    }

    private static GeoPoint RandomPoint(Random random) => new(random.NextDouble() * 360 - 180, random.NextDouble() * 170 - 85);
}
