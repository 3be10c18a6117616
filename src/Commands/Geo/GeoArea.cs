namespace Threaded.Commands.Geo;

/// <summary>A circle or an upright box around a point. For a circle, both half sizes are its radius.</summary>
internal readonly record struct GeoArea(GeoPoint Center, double HalfWidthMeters, double HalfHeightMeters, bool IsBox)
{
    public const int MaxCells = 9;

    private const double HalfEquatorMeters = 20037726.37;

    // Steps east and north. Unsorted results come cell by cell, and this order makes them come as they do from Redis.
    private static ReadOnlySpan<sbyte> NeighborSteps => [0, 0, 0, 1, 0, -1, 1, 0, -1, 0, 1, 1, -1, 1, 1, -1, -1, -1];

    public bool Contains(GeoPoint point, out double meters)
    {
        meters = 0;
        if (IsBox && (point.MetersNorthOrSouthTo(Center) > HalfHeightMeters
            || point.MetersTo(point with { Longitude = Center.Longitude }) > HalfWidthMeters))
        {
            return false;
        }
        meters = Center.MetersTo(point);
        return IsBox || meters <= HalfWidthMeters;
    }

    /// <summary>Lists distinct cells that together cover the area, in <paramref name="cells"/> of <see cref="MaxCells"/>.</summary>
    public Span<GeoCell> Cover(Span<GeoCell> cells)
    {
        double degreesHigh = HalfHeightMeters / GeoPoint.EarthRadiusMeters / GeoPoint.RadiansPerDegree;
        double south = Math.Max(Center.Latitude - degreesHigh, -GeoPoint.MaxLatitude),
            north = Math.Min(Center.Latitude + degreesHigh, GeoPoint.MaxLatitude);
        // Meridians are closest at the edge nearest the pole, so the area spans most degrees there.
        double degreesWide = HalfWidthInDegreesAt(Math.Max(north, -south));
        double west = Center.Longitude - degreesWide, east = Center.Longitude + degreesWide;

        var middle = GeoCell.Containing(Center, FirstLevelToTry());
        while (middle.Level > 1 && (Math.Max(east - middle.East, middle.West - west) > middle.East - middle.West
            || Math.Max(north - middle.North, middle.South - south) > middle.North - middle.South))
        {
            middle = GeoCell.Containing(Center, middle.Level - 1);
        }

        int count = 0;
        for (ReadOnlySpan<sbyte> steps = NeighborSteps; !steps.IsEmpty; steps = steps[2..])
        {
            bool unreached = (steps[0] < 0 && middle.West < west) || (steps[0] > 0 && middle.East > east)
                || (steps[1] < 0 && middle.South < south) || (steps[1] > 0 && middle.North > north);
            GeoCell cell = middle.Neighbor(steps[0], steps[1]);
            if (!unreached && !cells[..count].Contains(cell)) cells[count++] = cell;
        }
        return cells[..count];
    }

    private double HalfWidthInDegreesAt(double latitude)
    {
        double halfChord = Math.Sin(Math.Min(HalfWidthMeters / GeoPoint.EarthRadiusMeters, Math.PI) / 2);
        return 2 * Math.Asin(Math.Min(halfChord / Math.Cos(latitude * GeoPoint.RadiansPerDegree), 1)) / GeoPoint.RadiansPerDegree;
    }

    /// <summary>A level whose cells are about as large as the area's reach from its centre.</summary>
    private int FirstLevelToTry()
    {
        double reach = IsBox ? Math.Sqrt(HalfWidthMeters * HalfWidthMeters + HalfHeightMeters * HalfHeightMeters) : HalfWidthMeters;
        int polarLevels = Math.Abs(Center.Latitude) switch { > 80 => 2, > 66 => 1, _ => 0 };
        int level = 1;
        while (level < GeoCell.FinestLevel && Math.ScaleB(reach, level + polarLevels + 1) < HalfEquatorMeters) level++;
        return level;
    }
}
