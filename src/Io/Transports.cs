using System.Runtime.InteropServices;
using Threaded.Io.Linux;

namespace Threaded.Io;

/// <summary>The transports, best first after <see cref="Auto"/>.</summary>
internal enum IoBackend
{
    Auto,
    Uring,
    Epoll,
    DotNetty,
}

/// <summary>Chooses and creates transports.</summary>
internal static class Transports
{
    /// <summary>
    /// Returns the backend to use, having tried it. For <see cref="IoBackend.Auto"/> that is the best that works, and
    /// <paramref name="onSkipped"/> hears why each better one does not.
    /// </summary>
    /// <exception cref="NotSupportedException">The backend that was asked for does not work here.</exception>
    public static IoBackend Resolve(IoBackend wanted, Action<string> onSkipped)
    {
        if (wanted != IoBackend.Auto) return FindObstacle(wanted) is { } obstacle ? throw new NotSupportedException(obstacle) : wanted;

        foreach (IoBackend backend in (IoBackend[])[IoBackend.Uring, IoBackend.Epoll])
        {
            if (FindObstacle(backend) is not { } reason) return backend;
            onSkipped(reason);
        }
        return IoBackend.DotNetty;
    }

    /// <summary>Call it on the thread that will use the transport.</summary>
    public static ITransport Create(IoBackend backend) => backend switch
    {
        IoBackend.Auto => Create(Resolve(backend, _ => { })),
        IoBackend.Epoll => new EpollTransport(),
        _ => throw new IOException("this build lacks it"),
    };

    private static string? FindObstacle(IoBackend backend)
    {
        if (backend == IoBackend.DotNetty) return null;
        string name = backend == IoBackend.Uring ? "io_uring" : "epoll";
        if (!OperatingSystem.IsLinux() || RuntimeInformation.ProcessArchitecture is not (Architecture.X64 or Architecture.Arm64))
            return $"{name} is not available: it needs Linux on x64 or arm64";
        try
        {
            using ITransport transport = Create(backend);
            transport.Poll(0);
            return null;
        }
        catch (IOException failure)
        {
            return $"{name} is not available: {failure.Message}";
        }
    }
}
