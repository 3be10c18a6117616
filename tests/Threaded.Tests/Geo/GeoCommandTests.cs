using Threaded.Tests.Support;

namespace Threaded.Tests.Geo;

public sealed class GeoCommandTests
{
    [Fact]
    public void Places_are_stored_searched_and_checked()
    {
        using var server = new TestServer();
        using RespClient client = server.Connect();
        client.Expect("""
            GEOADD uk -0.1276 51.5072 London -1.2577 51.752 Oxford -3.1883 55.9533 Edinburgh => :3
            GEOADD uk XX CH -1.2578 51.752 Oxford 0 0 Nowhere => :1
            GEOADD uk 1 1 fine 0 86 pole => -ERR invalid longitude,latitude pair 0.000000,86.000000
            ZCARD uk => :3
            GEODIST uk London Nowhere => nil
            GEODIST uk London Oxford yd => -ERR unsupported unit provided. please use M, KM, FT, MI
            GEOSEARCH uk FROMMEMBER London BYRADIUS 100 km DESC => [Oxford, London]
            GEOSEARCH uk FROMLONLAT -3 56 BYBOX 1000 1000 mi COUNT 2 => [Edinburgh, Oxford]
            GEOSEARCH uk FROMMEMBER Nowhere BYRADIUS 1 m => -ERR could not decode requested zset member
            GEOSEARCH uk FROMMEMBER London BYRADIUS 1 m ANY => -ERR the ANY argument requires COUNT argument
            GEORADIUS_RO uk 0 51 1 m STORE near => -ERR syntax error
            GEORADIUSBYMEMBER uk London 100 km STORE first STORE second => :2
            EXISTS first second => :1
            GEOSEARCHSTORE second uk FROMMEMBER London BYRADIUS 0 m STOREDIST => :1
            ZRANGE second 0 -1 WITHSCORES => [London, 0]
            GEORADIUS uk 0 0 1 km STORE second => :0
            EXISTS second => :0
            """);
    }

    [Fact]
    public void Replies_match_a_real_Redis()
    {
        using var server = new TestServer();
        using var redis = ServerProcess.Redis();
        using RespClient ours = server.Connect(), theirs = redis.Connect();
        var random = new Random(5);
        string Point() => $"{random.NextDouble() * 20 - 10} {random.NextDouble() * 20 + 30}";
        for (int i = 0; i < 300; i++)
        {
            string[] lines =
            [
                $"GEOADD g {Point()} p{i}", $"ZSCORE g p{i}", $"GEOPOS g p{i} none", $"GEOHASH g p{i}", $"GEODIST g p0 p{i} mi",
                $"GEORADIUS g {Point()} {random.Next(500)} km WITHCOORD WITHDIST WITHHASH",
                $"GEOSEARCH g FROMMEMBER p{i} BYBOX {random.Next(900)} {random.Next(900)} km ASC WITHDIST",
            ];
            foreach (string line in lines) Assert.Equal(theirs.Run(line), ours.Run(line));
        }
    }

    [Fact]
    public void Only_changes_are_announced_and_propagated()
    {
        using var observed = new ObservedServer();
        observed.ExpectReports("GEOADD g CH 0 0 a", "new; zadd", "ZADD g CH 3377699720527872 a");
        observed.ExpectReports("GEOADD g 0 0 a", "", "");
        observed.ExpectReports("GEORADIUS g 0 0 1 km", "", "");
        observed.ExpectReports("GEORADIUS g 0 0 1 km STORE near", "new; georadiusstore", "GEORADIUS g 0 0 1 km STORE near");
        observed.ExpectReports("GEOSEARCHSTORE near g FROMMEMBER a BYBOX 1 1 m", "geosearchstore",
            "GEOSEARCHSTORE near g FROMMEMBER a BYBOX 1 1 m");
    }
}
