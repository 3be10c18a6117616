namespace Threaded.Commands.Geo;

/// <summary>A place in degrees, on a sphere of the size that Redis assumes.</summary>
internal readonly record struct GeoPoint(double Longitude, double Latitude)
{
    public const double MaxLongitude = 180;

    /// <summary>Where the Web Mercator map ends.</summary>
    public const double MaxLatitude = 85.05112878;

    public const double EarthRadiusMeters = 6372797.560856;
    public const double RadiansPerDegree = Math.PI / 180;

    public bool IsOnMap => Math.Abs(Longitude) <= MaxLongitude && Math.Abs(Latitude) <= MaxLatitude;

    /// <summary>The great-circle distance, by the haversine formula.</summary>
    public double MetersTo(GeoPoint other)
    {
        double across = Math.Sin((other.Longitude * RadiansPerDegree - Longitude * RadiansPerDegree) / 2);
        if (across == 0) return MetersNorthOrSouthTo(other);
        double from = Latitude * RadiansPerDegree, to = other.Latitude * RadiansPerDegree;
        double along = Math.Sin((to - from) / 2);
        double haversine = along * along + Math.Cos(from) * Math.Cos(to) * across * across;
        return 2 * EarthRadiusMeters * Math.Asin(Math.Sqrt(Math.Min(haversine, 1)));
    }

    public double MetersNorthOrSouthTo(GeoPoint other) =>
        EarthRadiusMeters * Math.Abs(other.Latitude * RadiansPerDegree - Latitude * RadiansPerDegree);
}
