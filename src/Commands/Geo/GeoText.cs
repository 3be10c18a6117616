using System.Globalization;

namespace Threaded.Commands.Geo;

/// <summary>Reads and writes positions, distances and units.</summary>
internal static class GeoText
{
    private const int MaxLength = 48;

    /// <summary>Reads a longitude and then a latitude.</summary>
    public static bool TryPoint(this ref Call call, int index, out GeoPoint point)
    {
        point = default;
        if (!call.TryDouble(index, out double longitude) || !call.TryDouble(index + 1, out double latitude)) return false;
        point = new GeoPoint(longitude, latitude);
        return point.IsOnMap || call.Fail($"ERR invalid longitude,latitude pair {Spell(longitude)},{Spell(latitude)}");
    }

    public static bool TryUnit(this ref Call call, int index, out double meters)
    {
        ReadOnlySpan<byte> unit = call.Args[index];
        meters = unit.Is("M"u8) ? 1 : unit.Is("KM"u8) ? 1000 : unit.Is("FT"u8) ? 0.3048 : unit.Is("MI"u8) ? 1609.34 : 0;
        return meters != 0 || call.Fail("ERR unsupported unit provided. please use M, KM, FT, MI"u8);
    }

    /// <summary>A bulk string with four decimals, in both protocols.</summary>
    public static void Distance(this RespWriter reply, double distance)
    {
        Span<byte> text = stackalloc byte[MaxLength];
        Math.Round(distance, 4).TryFormat(text, out int length, "F4", CultureInfo.InvariantCulture);
        reply.Bulk(text[..length]);
    }

    public static void Point(this RespWriter reply, GeoPoint point)
    {
        reply.Array(2);
        WriteDegrees(reply, point.Longitude);
        WriteDegrees(reply, point.Latitude);
    }

    private static void WriteDegrees(RespWriter reply, double degrees)
    {
        Span<byte> text = stackalloc byte[MaxLength];
        degrees.TryFormat(text, out int length, "F17", CultureInfo.InvariantCulture);
        reply.Double(text[..length].TrimEnd((byte)'0').TrimEnd((byte)'.'));
    }

    private static string Spell(double degrees) =>
        double.IsFinite(degrees) ? degrees.ToString("F6", CultureInfo.InvariantCulture) : degrees > 0 ? "inf" : "-inf";
}
