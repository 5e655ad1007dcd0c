@echo off
rem Double-click to open wiretag in your browser. The first start installs it into .venv here.
setlocal
set "PYTHON=python"
py -3 --version >nul 2>nul && set "PYTHON=py -3"
%PYTHON% --version >nul 2>nul || goto missing
%PYTHON% "%~dp0run.py" serve %* || pause
exit /b

:missing
echo wiretag needs Python 3.11 or later. Install it from python.org, then double-click this again.
pause
