namespace Threaded.Commands.Geo;

/// <summary>
/// One cell of a grid of 2^<see cref="Level"/> columns and rows over the map. A member's score is its finest cell, with the
/// bits of column and row interleaved, so the members of any cell have consecutive scores.
/// </summary>
internal readonly record struct GeoCell(uint Column, uint Row, int Level)
{
    public const int FinestLevel = 26;
    public const int GeohashLength = 11;

    private const double MaxLatitudeOfGeohash = 90;

    public double West => EdgeOf(Column, GeoPoint.MaxLongitude);

    public double East => EdgeOf(Column + 1, GeoPoint.MaxLongitude);

    public double South => EdgeOf(Row, GeoPoint.MaxLatitude);

    public double North => EdgeOf(Row + 1, GeoPoint.MaxLatitude);

    public double FirstScore => Interleaved << 2 * (FinestLevel - Level);

    /// <summary>The first score beyond this cell.</summary>
    public double EndScore => Interleaved + 1 << 2 * (FinestLevel - Level);

    private ulong Interleaved => Spread(Column) << 1 | Spread(Row);

    public static GeoCell Containing(GeoPoint point, int level) => Containing(point, level, GeoPoint.MaxLatitude);

    public static double ScoreOf(GeoPoint point) => Containing(point, FinestLevel).FirstScore;

    /// <summary>The middle of the cell that a score names. Any score gives some point on the map.</summary>
    public static GeoPoint PointOf(double score)
    {
        ulong bits = score < 0 ? (ulong)(long)score : (ulong)score;
        var cell = new GeoCell(Gather(bits >> 1), Gather(bits), FinestLevel);
        return new GeoPoint(
            Math.Clamp((cell.West + cell.East) / 2, -GeoPoint.MaxLongitude, GeoPoint.MaxLongitude),
            Math.Clamp((cell.South + cell.North) / 2, -GeoPoint.MaxLatitude, GeoPoint.MaxLatitude));
    }

    /// <summary>Writes a standard geohash, whose grid reaches the poles. Scores hold too few bits for the last digit, so it is 0.</summary>
    public static void WriteGeohash(GeoPoint point, Span<byte> text)
    {
        ulong bits = Containing(point, FinestLevel, MaxLatitudeOfGeohash).Interleaved;
        for (int i = 0; i < GeohashLength - 1; i++)
        {
            text[i] = "0123456789bcdefghjkmnpqrstuvwxyz"u8[(int)(bits >> 2 * FinestLevel - 5 * (i + 1) & 31)];
        }
        text[GeohashLength - 1] = (byte)'0';
    }

    /// <summary>The grid wraps around at every edge.</summary>
    public GeoCell Neighbor(int east, int north) => new(Step(Column, east), Step(Row, north), Level);

    private static GeoCell Containing(GeoPoint point, int level, double maxLatitude) =>
        new(IndexOf(point.Longitude, GeoPoint.MaxLongitude, level), IndexOf(point.Latitude, maxLatitude, level), level);

    private static uint IndexOf(double degrees, double limit, int level) => (uint)((degrees + limit) / (2 * limit) * (1 << level));

    private static ulong Spread(uint value)
    {
        ulong bits = value;
        bits = (bits | bits << 16) & 0x0000FFFF0000FFFF;
        bits = (bits | bits << 8) & 0x00FF00FF00FF00FF;
        bits = (bits | bits << 4) & 0x0F0F0F0F0F0F0F0F;
        bits = (bits | bits << 2) & 0x3333333333333333;
        return (bits | bits << 1) & 0x5555555555555555;
    }

    private static uint Gather(ulong bits)
    {
        bits &= 0x5555555555555555;
        bits = (bits | bits >> 1) & 0x3333333333333333;
        bits = (bits | bits >> 2) & 0x0F0F0F0F0F0F0F0F;
        bits = (bits | bits >> 4) & 0x00FF00FF00FF00FF;
        bits = (bits | bits >> 8) & 0x0000FFFF0000FFFF;
        return (uint)(bits | bits >> 16);
    }

    private uint Step(uint index, int by) => by == 0 ? index : (uint)(index + by) & (1u << Level) - 1;

    private double EdgeOf(uint index, double limit) => -limit + (double)index / (1 << Level) * (2 * limit);
}
