// A web application whose cache is a Threaded server in its own process. It calls itself, prints what it got, and ends.
using Microsoft.Extensions.Caching.Distributed;
using StackExchange.Redis;
using Threaded.Hosting;
using Threaded.Modules;

using var server = EmbeddedServer.Start(new EmbeddedServerOptions { Modules = [new GreetingModule()] });
using var redis = await ConnectionMultiplexer.ConnectAsync(server.Address);
IDatabase database = redis.GetDatabase();

WebApplicationBuilder builder = WebApplication.CreateSlimBuilder();
builder.Logging.ClearProviders();
builder.Services.AddStackExchangeRedisCache(options => options.Configuration = server.Address);
await using WebApplication app = builder.Build();
app.Urls.Add("http://127.0.0.1:0");
app.MapGet("/greeting", async (IDistributedCache cache) =>
{
    if (await cache.GetStringAsync("greeting") is { } cached) return $"{cached} (cached)";
    string greeting = (await database.ExecuteAsync("GREET", "visits", "world")).ToString();
    await cache.SetStringAsync("greeting", greeting, new DistributedCacheEntryOptions { SlidingExpiration = TimeSpan.FromMinutes(5) });
    return greeting;
});
await app.StartAsync();

using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false }) { BaseAddress = new Uri(app.Urls.Single()) };
Console.WriteLine(await http.GetStringAsync("/greeting"));
Console.WriteLine(await http.GetStringAsync("/greeting"));
Console.WriteLine($"visits: {await database.StringGetAsync("visits")}");
await app.StopAsync();

internal sealed class GreetingModule() : ThreadedModule("greeting", version: 1)
{
    [ModuleCommand("GREET", Arity = 3, Traits = CommandTraits.Write, Syntax = "key name", Summary = "Greets a visitor and counts the visit.")]
    [ModuleKey(1, KeyAccess.ReadWrite)]
    public static ModuleReply Greet(ModuleCall call) =>
        ModuleReply.Bulk($"Hello, {call.Arguments.Text(2)}! You are visitor {call.Run("INCR", call.Arguments[1]).ToInteger()}.");
}
